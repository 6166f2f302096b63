"""The series of a job that are watched for misprints."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tailcast._base.days import to_dates
from tailcast._base.delivery import delivery_period
from tailcast._contracts.model import Model
from tailcast._engine.job import Job
from tailcast._engine.rolls import JobRoll
from tailcast.calendars import calendar


class Watched(NamedTuple):
    series: str
    role: str = ""
    """It is empty for a target."""
    column: int = 0
    """Its place among the series of its role."""
    lead: bool = False
    lag: int = 0
    peers: tuple[int, ...] = ()
    """For a delivery period: the places of all the day's periods among the watched series."""

    def rolls_with(self, roll: JobRoll | None) -> bool:
        if roll is None:
            return False
        return self.role in ("future", "next") if self.role else roll.targets_roll

    def day_read(self, origin: int, calendar_name: str) -> int:
        """The date whose value the forecast from `origin` is the first to use."""
        if self.lead == self.lag:
            return origin
        dates = calendar(calendar_name).shift(to_dates(np.array([origin])), self.lead - self.lag)
        return int(dates.view(np.int64)[0])


def watched_series(job: Job, model: Model) -> list[Watched]:
    """The targets, and then each other series that the job reads."""
    found = {name: Watched(name) for name in job.targets}
    for role, sources in job.inputs.items():
        for column, source in enumerate(sources):
            declared = model.roles[role]
            own = Watched(source.series, role, column, declared.lead, max(source.lag, declared.lag))
            found.setdefault(source.series, own)
    places: dict[str, list[int]] = defaultdict(list)
    for place, name in enumerate(found):
        places[delivery_period(name)[0]].append(place)
    watched = list(found.values())
    for peers in (tuple(own) for own in places.values() if len(own) > 1):
        for place in peers:
            watched[place] = watched[place]._replace(peers=peers)
    return watched
