"""The first stage of a fit: the mean that prices revert to, by least squares."""

import numpy as np

from tailcast.plugin import Floats, Values
from tailcast_curve._contracts import YEAR, Panel
from tailcast_curve._form import Form
from tailcast_curve._least_squares import (
    ALPHA,
    FREQUENCIES,
    IMAGINARIES,
    KAPPA,
    REALS,
    Regression,
    quotes_of,
)
from tailcast_curve._search import Search
from tailcast_curve._waves import averaged

_DAYS_BETWEEN_SEARCHES = 365
_LONGEST_WAVE = 1.5  # In calibration windows.


def fit_mean(
    panel: Panel, form: Form, calibration: int | None, previous: Values | None, pooled: bool
) -> Values:
    """Frequencies come from the whole panel, and the rest from its newest `calibration` days.

    The filter is given each contract's own waves, or if `pooled` their average.
    """
    epoch, today = panel.days[[0, -1]].tolist()
    search = Search(quotes_of(panel, epoch))
    if previous is not None and today - previous["searched"] < _DAYS_BETWEEN_SEARCHES:
        table, searched = search.near(form, previous["table"]).table, previous["searched"]
    else:
        table, searched = search.best(form).table, today
    if calibration:
        regression = regression_for(panel, form, table, epoch, calibration)
        table = regression.refined(regression.with_best_amplitudes(table).table).table
    waves = _waves(table, epoch, len(panel.series))
    return {
        "table": table,
        "epoch": epoch,
        "searched": searched,
        "alpha": float(table[0, ALPHA]),
        "kappa": float(table[0, KAPPA]),
        "waves": waves[:1] if form.shared else averaged(waves) if pooled else waves,
    }


def regression_for(
    panel: Panel, form: Form, table: Floats, epoch: int, calibration: int | None
) -> Regression:
    """The one that has the last word on `table`.

    A calibration window leaves the frequencies alone, and also the waves that outlast it: fitted
    to a piece of one cycle, they take huge amplitudes that cancel only within the window.
    """
    if not calibration:
        return Regression(quotes_of(panel, epoch), form)
    window = panel.newest(calibration)
    regression = Regression(quotes_of(window, epoch), form)
    slow = table[:, FREQUENCIES] * np.ptp(window.days) / YEAR < 1 / _LONGEST_WAVE
    regression.held |= regression.marked(FREQUENCIES)
    for part in (REALS, IMAGINARIES):
        regression.held[regression.places[:, part][slow]] = True
    return regression


def _waves(table: Floats, epoch: int, targets: int) -> Floats:
    # A first contract that stood in for the spot has the waves of the second.
    table = np.pad(table, [(targets - len(table), 0), (0, 0)], "edge")
    frequencies, amplitudes = table[:, FREQUENCIES], table[:, REALS] + 1j * table[:, IMAGINARIES]
    phases = np.angle(amplitudes) - 2 * np.pi * frequencies * epoch / YEAR
    return np.stack([frequencies, np.abs(amplitudes), phases], axis=-1)


def estimates(table: Floats, form: Form, series: tuple[str, ...]) -> dict[str, float]:
    """In the paper's terms: periods in years, and B for the swing."""
    kappa = table[0, KAPPA]
    named = {"alpha": table[0, ALPHA], "kappa": kappa}
    suffixes = [""] if form.shared else [f":{name}" for name in series[-len(table) :]]
    for row, own in zip(table, suffixes, strict=False):
        for term, (frequency, real, imaginary) in enumerate(row[2:].reshape(-1, 3), 1 - form.swing):
            wave, suffix = (f"season{term}", own) if term else ("swing", "")
            amplitude = complex(real, imaginary) * (
                1 if term else 1 + 2j * np.pi * frequency / kappa
            )
            if not form.harmonic:
                named[f"{wave}_period{suffix}"] = 1 / frequency
            named[f"{wave}_real{suffix}"] = amplitude.real
            named[f"{wave}_imag{suffix}"] = amplitude.imag
    return {name: float(value) for name, value in named.items()}
