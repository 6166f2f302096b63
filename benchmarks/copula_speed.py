"""The copula models against pyvinecopulib, on four fuels."""

from functools import partial

import numpy as np
import pyvinecopulib as pv

from common import market, race, show_ratio
from tailcast.calendars import calendar
from tailcast.distributions import LEVELS
from tailcast.plugin import Ahead, Context, History, Registry
from tailcast_copula._model import DVine, SpatialT
from tailcast_copula._vine import FAMILIES, VineCopula, structure

DAYS = 2000


def context() -> Context:
    return Context(calendar("weekdays"), Registry(), [0])


def fits(history: History) -> None:
    """Ours are cold and include the marginals. The library is handed the ranks."""
    ranks = pv.to_pseudo_obs(np.diff(history.targets, axis=0))
    pairs, order = np.hstack([ranks[1:], ranks[:-1]]), structure(len(history.series))
    contenders = {
        f"{kind} marginals": partial(SpatialT(marginals=kind).fit, history, None, context())
        for kind in ("standardised", "empirical")
    }
    ours = list(contenders)
    methods = {"vine by likelihood (its default)": "mle", "vine by Kendall's tau": "itau"}
    for name, method in methods.items():
        controls = pv.FitControlsVinecop(family_set=FAMILIES, parametric_method=method)
        contenders[name] = partial(pv.Vinecop.from_data, pairs, controls, structure=order)
    times = race(contenders)
    for own in ours:
        for theirs in methods:
            show_ratio("spatial-t fit", {own: times[own], theirs: times[theirs]})


def forecasts(history: History) -> None:
    """From a new day's prices to every series' percentiles, against the same number of draws."""
    model, today = DVine(), history.day(-1)
    parameters = model.fit(history[:-1], None, context()).parameters
    before = model.start(parameters, history[:-1], None, context())
    ahead = Ahead(calendar("weekdays").after(today.date, 1), wants_paths=True)

    def forecast() -> object:
        state = model.update(parameters, before, today, context())
        prediction = model.predict(parameters, state, ahead, context())
        return [one.quantile(LEVELS) for one in prediction.distributions[0]]

    vine, count = VineCopula.load(parameters.copula).vine, model.options.paths
    given = np.tile(before.uniforms, (count, 1))
    references = {
        "sample_conditional": lambda: vine.sample_conditional(given, seeds=[1]),
        "sample, without conditions": lambda: vine.sample(count, seeds=[1]),
    }
    times = race({"tailcast": forecast} | references)
    for name in references:
        show_ratio("d-vine forecast", {"tailcast": times["tailcast"], name: times[name]})


def main() -> None:
    prices = market("four_fuels.csv").ffill()[:DAYS]
    dates = prices.index.to_numpy("datetime64[D]")
    history = History(dates, tuple(prices), prices.to_numpy())
    fits(history)
    forecasts(history)


if __name__ == "__main__":
    main()
