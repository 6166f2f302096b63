from datetime import date

from tailcast._engine.fitting import ContextFactory
from tailcast.plugin import day_number


def monthly_seed(seed, *when):
    context = ContextFactory(seed, ()).context("weekdays", day_number(date(*when)), "predict")
    return context.monthly_seed


def test_the_monthly_seed_changes_with_the_month_the_year_and_the_jobs_seed_alone():
    assert monthly_seed(0, 2024, 3, 1) == monthly_seed(0, 2024, 3, 31)
    firsts = [(0, 2024, 3, 1), (0, 2024, 4, 1), (0, 2025, 3, 1), (0, 1901, 3, 1), (1, 2024, 3, 1)]
    assert len({monthly_seed(*first) for first in firsts}) == len(firsts)
