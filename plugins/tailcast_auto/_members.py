"""Choosing the ensemble's members, and calling one so that its failure stays its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

import msgspec
import numpy as np

from tailcast.plugin import (
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    Floats,
    History,
    Model,
    Registry,
    TailcastError,
    Values,
)
from tailcast_auto import _pool
from tailcast_auto._linked_fit import is_mostly_still

Column = TypeVar("Column")

FIRST = "linked"
_PRICE_ROLES = ("related", "next", "gas", "coal", "carbon", "power", "oil")
# Prices that come within so many typical moves of zero are modelled in levels.
_NEAR_ZERO = 5


def choose(
    history: History,
    registry: Registry,
    names: Sequence[str],
    settings: Mapping[str, Mapping[str, Any]],
) -> list[Values]:
    """Each member's name and options: those `names`, or else every installed model that suits."""
    for name in (*names, *settings):
        registry.models.find(name)
    preferred, chosen = _preferred_options(history.target), []
    candidates = sorted(registry.models, key=lambda name: name != FIRST)
    if FIRST in candidates and is_mostly_still(np.diff(history.target)):
        candidates = [FIRST]  # Other models would put nearly all their weight on no change.
    for name in names or candidates:
        options = {**preferred.get(name, {}), **settings.get(name, {})}
        try:
            model = registry.models[name](**options)
            obstacle = _obstacle(model, history)
            if not obstacle and (names or model.suits(history)):
                chosen.append({"name": name, "options": options, "parameters": None})
        except Exception as error:
            obstacle = str(error)
        if obstacle and (name in names or name in settings):
            raise TailcastError(f"{name} cannot be a member of auto: {obstacle}")
    return chosen


def _preferred_options(prices: Floats) -> dict[str, dict[str, Any]]:
    in_levels = prices.min() < _NEAR_ZERO * np.abs(np.diff(prices)).mean()
    scale = "level" if in_levels else "asinh"
    return {
        "egarch": {"scale": "level" if in_levels else "log", "drift": False},
        "day-ahead": {"scale": scale, "smoothing": False},
        "month-ahead": {"scale": scale},
    }


def _obstacle(model: Model, history: History) -> str:
    if model.joint or model.name == "auto":
        return "a member is a single model of one series"
    for name, role in model.roles.items():
        if role.required and name not in _routed(model, history.inputs, np.hstack):
            return f"it needs the input {name!r}" + " a day ahead" * role.lead
    if model.positive_only and history.target.min() <= 0:
        return f"it takes only positive prices: {model.positive_only}"
    return ""


def _routed(
    model: Model, inputs: Mapping[str, Column], join: Callable[[list[Column]], Column]
) -> dict[str, Column]:
    """A member gets the roles that it has, and as `related` the prices that it has none for."""
    own = {r: v for r, v in inputs.items() if r in model.roles and not model.roles[r].lead}
    if "related" in model.roles:
        spare = [
            inputs[r] for r in _PRICE_ROLES if r in inputs and (r == "related" or r not in own)
        ]
        own |= {"related": join(spare)} if spare else {}
    return own


@lru_cache(maxsize=256)
def _model(kind: type[Model], options: bytes) -> Model:
    return kind(**msgspec.json.decode(options))


class Member:
    """An operation that fails gives None, and leaves its cause in `fault`."""

    def __init__(self, stored: Values, context: Context) -> None:
        self.name: str = stored["name"]
        self.stored, self.context, self.fault = stored, context, ""
        self.parameters: Values | None = None
        self._model = self._tried(self._load)

    def _load(self) -> Model:
        kind = self.context.registry.models.find(self.name)
        if self.stored.get("version") == kind.state_version:
            self.parameters = self.stored["parameters"]
        return _model(kind, msgspec.json.encode(self.stored["options"]))

    def _tried(self, operation: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return operation(*arguments)
        except (Exception, SystemExit) as error:
            self.fault = str(error) or type(error).__name__
            return None

    def seen(self, history: History) -> History:
        """The history as the engine would show it to this member."""
        inputs = _routed(self._model, history.inputs, np.hstack)
        names = _routed(self._model, history.input_series, lambda lists: sum(lists, ()))
        history = replace(history, inputs=inputs, input_series=names)
        return history[history.target > 0] if self._model.positive_only else history

    def fit(self, history: History) -> Fit | None:
        """A fit that converged. A member that still lacks history waits without fault."""
        if self._model is None or len(seen := self.seen(history)) < self._model.min_history:
            return None
        fit: Fit | None = self._tried(self._fit, seen)
        return fit

    def _fit(self, history: History) -> Fit:
        fit = self._model.fit(history, self.parameters, self.context)
        if not fit.converged:
            raise TailcastError(f"it did not converge: {fit.message}")
        msgspec.msgpack.encode(fit.parameters, enc_hook=_storable)
        self.stored = self.stored | {
            "parameters": fit.parameters,
            "version": self._model.state_version,
        }
        return fit

    def diagnose(self, fit: Fit, history: History) -> Diagnosis:
        if self.parameters is None:
            return Diagnosis()
        prefix = f"{self.name}."
        own = {k.removeprefix(prefix): v for k, v in fit.estimates.items() if k.startswith(prefix)}
        arguments = (Fit(self.parameters, own), self.seen(history), self.context)
        return self._tried(self._model.diagnose, *arguments) or Diagnosis()

    def start(self, history: History, previous: Values | None) -> Values | None:
        if self.parameters is None:
            return None
        return self._tried(
            self._model.start, self.parameters, self.seen(history), previous, self.context
        )

    def update(self, state: Values | None, day: Day) -> Values | None:
        if state is None or self.parameters is None:
            return None
        if day.target <= 0 and self._model.positive_only:
            return state
        day = Day(day.date, day.targets, _routed(self._model, day.inputs, np.hstack))
        return self._tried(self._model.update, self.parameters, state, day, self.context)

    def predict(
        self, state: Values | None, ahead: Ahead, last: float, into: Floats
    ) -> Floats | None:
        """Fill `into` with quantiles by horizon and level, or else with NaN. Gives the paths."""
        into[:] = np.nan
        if state is None or self.parameters is None or (last <= 0 and self._model.positive_only):
            return None
        return self._tried(self._predict, state, ahead, into)

    def _predict(self, state: Values, ahead: Ahead, into: Floats) -> Floats | None:
        prediction = self._model.predict(self.parameters, state, ahead, self.context)
        found = np.array([row[0].quantile(_pool.GRID) for row in prediction.distributions])
        if not (
            found.shape == into.shape
            and np.isfinite(found.sum())
            and (found[:, 1:] >= found[:, :-1]).all()
        ):
            raise TailcastError("its quantiles are not finite and in order")
        into[:] = found
        return prediction.paths


def _storable(value: Any) -> None:
    if not (isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "O"):
        raise TailcastError(f"its parameters hold a {type(value).__name__}, which cannot be stored")
