"""Calling one member of `auto`, so that its failure stays its own."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from tailcast.distributions import LEVELS_WITH_TAILS
from tailcast.plugin import (
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    Floats,
    History,
    Model,
    Prediction,
    TailcastError,
    Values,
    typed_parameters,
)
from tailcast_auto._fields import StoredMember
from tailcast_auto._membership import routed_inputs
from tailcast_auto._pool import are_in_order


class Member:
    """An operation that fails gives None, and leaves its cause in `fault`."""

    def __init__(self, stored: StoredMember, context: Context) -> None:
        self.name, self.stored, self.fault = stored.name, stored, ""
        self.parameters: Values | None = None
        self._context = context
        self._model = self._guarded(self._load)
        self.knows_rolls = self._model is not None and self._model.on_rolls == "follows"
        """If not, `auto` shows it a series with the rolls taken out."""
        if context.targets_roll and not self.knows_rolls:
            self._context = copy(context)
            self._context.roll, self._context.targets_roll = None, False

    def fit(self, history: History) -> Fit | None:
        """A fit that converged. A member that still lacks history, or a roll rule, waits."""
        if self._model is None or (self.stored.waits_for_roll and self._context.roll is None):
            return None
        if len(seen := self._seen(history)) < self._model.min_history:
            return None
        fit: Fit | None = self._guarded(self._fit, seen)
        return fit

    def diagnose(self, fit: Fit[Any], history: History) -> Diagnosis:
        if self.parameters is None:
            return Diagnosis()
        prefix = f"{self.name}."
        own = {k.removeprefix(prefix): v for k, v in fit.estimates.items() if k.startswith(prefix)}
        arguments = (Fit(self.parameters, own), self._seen(history), self._context)
        return self._guarded(self._model.diagnose, *arguments) or Diagnosis()

    def start(self, history: History, previous: Values | None) -> Values | None:
        if self.parameters is None:
            return None
        arguments = (self.parameters, self._seen(history), previous, self._context)
        return self._guarded(self._model.start, *arguments)

    def update(self, state: Values | None, day: Day) -> Values | None:
        if state is None or self.parameters is None:
            return None
        if day.target <= 0 and self._model.positive_only:
            return state
        if day.inputs:
            day = Day(day.date, day.targets, routed_inputs(self._model, day.inputs, np.hstack))
        return self._guarded(self._model.update, self.parameters, state, day, self._context)

    def predict(
        self, state: Values | None, ahead: Ahead, last_price: float
    ) -> tuple[Floats, Prediction] | None:
        """Its quantiles, shape (horizons, levels), and the prediction that they come from."""
        if state is None or self.parameters is None:
            return None
        if last_price <= 0 and self._model.positive_only:
            return None
        if ahead.inputs:
            roles = self._model.roles
            known = {r: v for r, v in ahead.inputs.items() if r in roles and roles[r].lead}
            ahead = replace(ahead, inputs=routed_inputs(self._model, known, np.hstack))
        return self._guarded(self._predict, self.parameters, state, ahead)

    def _load(self) -> Model:
        kind = self._context.registry.models.find(self.name)
        model = self._model_with(kind, self.stored.options)
        if self.stored.version == kind.state_version and self.stored.parameters is not None:
            cache = self.stored.cache
            if "parameters" not in cache:
                cache["parameters"] = typed_parameters(model, self.stored.parameters)
            self.parameters = cache["parameters"]
        return model

    def _model_with(self, kind: type[Model], options: Values) -> Model:
        return _model(kind, msgspec.json.encode(self._context.options_for(kind, options)))

    def _guarded(self, operation: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return operation(*arguments)
        except (Exception, SystemExit) as error:
            self.fault = str(error) or type(error).__name__
            return None

    def _seen(self, history: History) -> History:
        """The history as the engine would show it to this member."""
        inputs = routed_inputs(self._model, history.inputs, np.hstack)
        names = routed_inputs(self._model, history.input_series, lambda lists: sum(lists, ()))
        history = replace(history, inputs=inputs, input_series=names)
        return history[history.target > 0] if self._model.positive_only else history

    def _fit(self, history: History) -> Fit:
        fit: Fit = self._model.fit(history, self.parameters, self._context)
        if not fit.converged:
            raise TailcastError(f"it did not converge: {fit.message}")
        msgspec.msgpack.encode(fit.parameters, enc_hook=_require_storable)
        self.stored = self.stored.replace(
            parameters=fit.parameters, version=self._model.state_version
        )
        return fit

    def _predict(
        self, parameters: Values, state: Values, ahead: Ahead
    ) -> tuple[Floats, Prediction]:
        model, paths = self._model, self.stored.quantile_paths
        if paths and len(ahead.dates) > 1:
            # The quantiles are the same whether or not anyone asks for paths.
            quick = self._model_with(type(model), {**self.stored.options, "paths": paths})
            no_paths = Ahead(ahead.dates, ahead.inputs, skips_paths=True)
            prediction = quick.predict(parameters, state, no_paths, self._context)
            if ahead.wants_paths:
                full = model.predict(parameters, state, ahead, self._context)
                prediction = replace(prediction, paths=full.paths)
        else:
            prediction = model.predict(parameters, state, ahead, self._context)
        found = np.array(
            [row[0].quantile(LEVELS_WITH_TAILS) for row in prediction.distributions], float
        )
        if found.shape != (len(ahead.dates), len(LEVELS_WITH_TAILS)) or not are_in_order(found):
            raise TailcastError("its quantiles are not finite and in order")
        return found, prediction


@lru_cache(maxsize=256)
def _model(kind: type[Model], options: bytes) -> Model:
    return kind(**msgspec.json.decode(options))


def _require_storable(value: Any) -> None:
    if not (isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "O"):
        raise TailcastError(f"its parameters hold a {type(value).__name__}, which cannot be stored")
