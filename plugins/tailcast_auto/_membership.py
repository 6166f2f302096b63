"""Which models join `auto`, with which options, and which inputs each is given."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from tailcast.plugin import History, Model, Registry, TailcastError
from tailcast_auto._fields import StoredMember
from tailcast_auto._scales import is_mostly_unchanged

Column = TypeVar("Column")
Settings = Mapping[str, Mapping[str, Any]]

LINKED = "linked"
_KNOWN_AHEAD = ("load", "renewables")
_PRICE_ROLES = ("related", "next", "gas", "coal", "carbon", "power", "oil")


def choose_members(
    history: History, registry: Registry, names: Sequence[str], settings: Settings, positive: bool
) -> list[StoredMember]:
    """The models in `names`, or else every installed model that suits, with `linked` first."""
    for name in (*names, *settings):
        registry.models.find(name)
    candidates = sorted(registry.models, key=lambda name: name != LINKED)
    if LINKED in candidates and is_mostly_unchanged(history.target):
        candidates = [LINKED]  # Other models would put nearly all their weight on no change.
    chosen = []
    for name in names or candidates:
        try:
            options = member_options(registry.models[name], settings, positive)
            model = registry.models[name](**options)
            obstacle = _obstacle(model, history)
            if not obstacle and (names or model.suits(history)):
                # Without the job's rule, it would fall back on one of its own.
                needs_rule = model.on_rolls == "follows" and name != LINKED
                waits = needs_rule and not names and "roll" not in options
                saves_paths = LINKED in (names or candidates) and "paths" not in options
                chosen.append(
                    StoredMember(
                        name=name,
                        options=options,
                        quantile_paths=model.member_paths if saves_paths else None,
                        waits_for_roll=waits,
                        parameters=None,
                        version=None,
                    )
                )
        except Exception as error:
            obstacle = str(error)
        if obstacle and (name in names or name in settings):
            raise TailcastError(f"{name} cannot be a member of auto: {obstacle}")
    return chosen


def member_options(kind: type[Model], settings: Settings, positive: bool) -> dict[str, Any]:
    """The user's `settings`, over the options with which the model joins an ensemble."""
    return {**kind.member_options(positive), **settings.get(kind.name, {})}


def routed_inputs(
    model: Model, inputs: Mapping[str, Column], join: Callable[[list[Column]], Column]
) -> dict[str, Column]:
    """A member gets the roles that it has, and as `related` the prices that it has none for."""
    own = {
        r: v
        for r, v in inputs.items()
        if r in model.roles and model.roles[r].lead == (r in _KNOWN_AHEAD)
    }
    if "related" in model.roles:
        spare = [
            inputs[r] for r in _PRICE_ROLES if r in inputs and (r == "related" or r not in own)
        ]
        own |= {"related": join(spare)} if spare else {}
    return own


def _obstacle(model: Model, history: History) -> str:
    """Why `model` cannot be a member, or "" if it can."""
    takes_day_ahead = any(role in model.roles for role in _KNOWN_AHEAD)
    if (model.joint and not takes_day_ahead) or model.name == "auto":
        return "a member is a single model of one series"
    for name, role in model.roles.items():
        if role.required and name not in routed_inputs(model, history.inputs, np.hstack):
            return f"it needs the input {name!r}" + " a day ahead" * role.lead
    if model.positive_only and history.target.min() <= 0:
        return f"it takes only positive prices: {model.positive_only}"
    return ""
