"""The inputs that the models take, and how a day's price and inputs are laid out as a row.

A row has the price, then the inputs in the order of `INPUTS`, and last the role `next` if that is
given. The price and `next` are on the model's scale. Unless that is the level, inputs that are
prices are on the asinh scale, since they may be negative where the target is not.
"""

from collections.abc import Mapping

import numpy as np

from tailcast.distributions import Scale, asinh_unit
from tailcast.plugin import Floats, History, Role

INPUTS = {
    "gas": Role("Other gas prices", many=True),
    "coal": Role("The coal price"),
    "carbon": Role("The price of emission allowances"),
    "power": Role("Power prices", many=True),
    "oil": Role("Oil prices", many=True),
    "temperature": Role("The day's mean temperature"),
    "storage": Role("How full gas storage is"),
}
#: The weight that the smoothed temperature keeps each day.
TEMPERATURE_MEMORY = 0.95
_NOT_PRICES = ("temperature", "storage")


def asinh_units(history: History) -> dict[str, Floats]:
    """The asinh unit of the `target`, and those of each role's series."""
    return {key: asinh_unit(v) for key, v in {"target": history.target, **history.inputs}.items()}


def rows_of(
    targets: Floats, inputs: Mapping[str, Floats], scale: Scale, units: Mapping[str, Floats]
) -> Floats:
    """A new row for a `Day`, shape (columns,), or rows for a `History`, shape (days, columns)."""
    if not inputs:
        return scale.forward(targets).copy()
    columns = [scale.forward(targets)]
    for role in filter(inputs.__contains__, INPUTS):
        as_given = scale.name == "level" or role in _NOT_PRICES
        columns.append(inputs[role] if as_given else np.arcsinh(inputs[role] / units[role]))
    if "next" in inputs:
        usable = (inputs["next"] > 0) | (scale.name != "log")
        columns.append(scale.forward(np.where(usable, inputs["next"], targets)))
    return np.concatenate(columns, axis=-1)


def temperature_column(inputs: Mapping[str, Floats]) -> int:
    """Where the temperature stands in a row."""
    earlier = list(INPUTS)[: list(INPUTS).index("temperature")]
    return 1 + sum(inputs[role].shape[-1] for role in earlier if role in inputs)


def input_names(history: History) -> list[tuple[str, str]]:
    """For each input's column but `next`, the name of its coefficient and that of its series."""
    given = {r: history.input_series.get(r, (r,)) for r in INPUTS if r in history.inputs}
    return [
        (role if len(series) == 1 else f"{role}:{one}", one)
        for role, series in given.items()
        for one in series
    ]
