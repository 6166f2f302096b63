"""The first stage of a fit: the mean that prices revert to, by least squares."""

import numpy as np

from tailcast.plugin import Floats
from tailcast_curve._delivery import YEAR
from tailcast_curve._form import MeanForm
from tailcast_curve._least_squares import Regression, columns, quotes_of
from tailcast_curve._panel import Panel
from tailcast_curve._parameters import Mean
from tailcast_curve._search import Search
from tailcast_curve._waves import averaged

_DAYS_BETWEEN_SEARCHES = 365
_LONGEST_WAVE = 1.5  # In calibration windows.


def fit_mean(
    panel: Panel, form: MeanForm, calibration: int | None, previous: Mean | None, pooled: bool
) -> Mean:
    """Estimate the mean: frequencies from the whole panel, the rest from `calibration` days.

    For a year after a full search, a refit looks only near the `previous` frequencies.
    The filter is given each contract's own waves or, if `pooled`, their average.
    """
    epoch, today = panel.days[[0, -1]].tolist()
    search = Search(quotes_of(panel, epoch))
    if previous is not None and today - previous.searched < _DAYS_BETWEEN_SEARCHES:
        table, searched = search.near(form, previous.table).table, previous.searched
    else:
        table, searched = search.best(form).table, today
    if calibration:
        regression = regression_for(panel, form, table, epoch, calibration)
        table = regression.refined(regression.with_best_amplitudes(table).table).table
    waves = _waves(table, epoch, len(panel.series))
    waves = waves[:1] if form.shared else averaged(waves) if pooled else waves
    alpha, kappa = map(float, columns(table[0])[:2])
    return Mean(table=table, epoch=epoch, searched=searched, alpha=alpha, kappa=kappa, waves=waves)


def regression_for(
    panel: Panel, form: MeanForm, table: Floats, epoch: int, calibration: int | None
) -> Regression:
    """The regression that gives the final estimates: on the calibration window, if there is one.

    A calibration window leaves the frequencies alone, and also the waves that outlast it: fitted
    to a piece of one cycle, they take huge amplitudes that cancel only within the window.
    """
    if not calibration:
        return Regression(quotes_of(panel, epoch), form)
    window = panel.newest(calibration)
    regression = Regression(quotes_of(window, epoch), form)
    slow = columns(table).frequencies * np.ptp(window.days) / YEAR < 1 / _LONGEST_WAVE
    place_of = regression.place_of
    for places in (place_of.frequencies, place_of.reals[slow], place_of.imaginaries[slow]):
        regression.held[places] = True
    return regression


def _waves(table: Floats, epoch: int, targets: int) -> Floats:
    """`table` as the filter's waves, shape (targets, waves, 3), with time counted from 1970."""
    # A first contract that stood in for the spot has the waves of the second.
    table = np.pad(table, [(targets - len(table), 0), (0, 0)], "edge")
    _, _, frequencies, reals, imaginaries = columns(table)
    amplitudes = reals + 1j * imaginaries
    phases = np.angle(amplitudes) - 2 * np.pi * frequencies * epoch / YEAR
    return np.stack([frequencies, np.abs(amplitudes), phases], axis=-1)


def estimates(table: Floats, form: MeanForm, series: tuple[str, ...]) -> dict[str, float]:
    """The estimates by name, in the paper's terms: periods in years, and B for the swing."""
    alpha, kappa, *_ = table[0]
    named = {"alpha": alpha, "kappa": kappa}
    suffixes = [""] if form.shared else [f":{name}" for name in series[-len(table) :]]
    for row, own in zip(table, suffixes, strict=False):
        for term, (frequency, real, imaginary) in enumerate(row[2:].reshape(-1, 3), 1 - form.swing):
            wave, suffix = (f"season{term}", own) if term else ("swing", "")
            amplitude = complex(real, imaginary)
            if not term:  # B = A (κ + iω) / κ
                amplitude *= 1 + 2j * np.pi * frequency / kappa
            if not form.harmonic:
                named[f"{wave}_period{suffix}"] = 1 / frequency
            named[f"{wave}_real{suffix}"] = amplitude.real
            named[f"{wave}_imag{suffix}"] = amplitude.imag
    return {name: float(value) for name, value in named.items()}
