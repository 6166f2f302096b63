from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta

from tailcast.distributions import Quantiles
from tailcast.plugin import (
    Ahead,
    Context,
    Day,
    Diagnosis,
    Fit,
    Floats,
    History,
    Model,
    Options,
    Prediction,
    Role,
    TailcastError,
    Values,
    dry_run,
    lazy_import,
)
from tailcast_auto._linked import ROLES

if TYPE_CHECKING:
    from tailcast_auto import _members, _pool
else:
    _members = lazy_import("tailcast_auto._members")
    _pool = lazy_import("tailcast_auto._pool")

# A first forecast has learned its weights and stretches from so many days before it.
_LESSONS = 250


class AutoOptions(Options, frozen=True):
    members: Annotated[
        str | tuple[str, ...], Meta(description="The models to pool; by default all that suit")
    ] = ()
    settings: Annotated[dict[str, dict[str, Any]], Meta(description="Options by member")] = {}


class Auto(Model):
    """The default: every suitable model's quantiles, pooled and recalibrated as outcomes arrive.

        q(p) = m + exp(s(p)) (Σ wᵢ qᵢ(p) − m),    where m is the pooled median

    The weights w follow the gradient of the pinball loss. The stretch s rises in a tail that is
    breached too often, and falls in one that is not.
    """

    name = "auto"
    options: AutoOptions
    roles: ClassVar[Mapping[str, Role]] = ROLES | {
        "next": Role("For a front-month future: the contract after it"),
        "gas": Role("Other gas prices", many=True),
        "coal": Role("The coal price"),
        "carbon": Role("The price of emission allowances"),
        "power": Role("Power prices", many=True),
        "oil": Role("Oil prices", many=True),
        "temperature": Role("The day's mean temperature"),
        "storage": Role("How full gas storage is"),
    }

    @property
    def min_history(self) -> int:
        return 60

    def warm_up(self) -> None:
        dry_run(self)

    def fit(self, history: History, previous: Values | None, context: Context) -> Fit:
        if previous is None:
            named = self.options.members
            names = [named] if isinstance(named, str) else list(dict.fromkeys(named))
            chosen = _members.choose(history, context.registry, names, self.options.settings)
            first_lesson = history.dates[max(len(history) - _LESSONS, min(len(history) - 1, 100))]
            previous = {"members": chosen, "first_lesson": int(first_lesson.astype(int))}
        members = _members_of(previous, context)
        fits = {member.name: fit for member in members if (fit := member.fit(history))}
        faults = "; ".join(f"{m.name} could not be fitted: {m.fault}" for m in members if m.fault)
        if not fits:
            raise TailcastError(
                faults or f"no member suits {history.series[0]}, or has enough prices"
            )
        return Fit(
            previous | {"members": [member.stored for member in members]},
            {f"{name}.{k}": v for name, fit in fits.items() for k, v in fit.estimates.items()},
            next(iter(fits.values())).log_likelihood,
            message=faults,
        )

    def diagnose(self, fit: Fit, history: History, context: Context) -> Diagnosis:
        """The residuals, like the likelihood, are those of the first member."""
        found = {m.name: m.diagnose(fit, history) for m in _members_of(fit.parameters, context)}
        weights = self.start(fit.parameters, history, None, context)["learned"][_pool.WEIGHTS :]
        return Diagnosis(
            {
                f"{name}.{k}": v
                for name, one in found.items()
                for k, v in one.standard_errors.items()
            },
            {f"{name}.{k}": v for name, one in found.items() for k, v in one.null_values.items()},
            next(iter(found.values())).residuals,
            tables={
                "Weights": [{"member": n, "weight": w} for n, w in zip(found, weights, strict=True)]
            },
        )

    def start(
        self, parameters: Values, history: History, previous: Values | None, context: Context
    ) -> Values:
        members = _members_of(parameters, context)
        if previous is not None:
            pairs = zip(members, previous["states"], strict=True)
            return previous | {"states": [member.start(history, state) for member, state in pairs]}
        first = int(history.dates.view(np.int64).searchsorted(parameters["first_lesson"]))
        first = max(first, min(len(history) - 1, 100))
        state: Values = {
            "learned": _pool.untaught(len(members)),
            "last": float(history.target[first]),
        }
        state["states"] = [member.start(history[: first + 1], None) for member in members]
        for row in range(first + 1, len(history)):
            state = _learn(members, state, history.day(row))
        # A member may be unable to start from the little history before the first lesson.
        pairs = zip(members, state["states"], strict=True)
        return state | {"states": [own or member.start(history, None) for member, own in pairs]}

    def update(self, parameters: Values, state: Values, day: Day, context: Context) -> Values:
        return _learn(_members_of(parameters, context), state, day)

    def predict(
        self, parameters: Values, state: Values, ahead: Ahead, context: Context
    ) -> Prediction:
        members, learned = _members_of(parameters, context), state["learned"]
        quantiles, paths = _ask(members, state, ahead)
        present = ~np.isnan(quantiles[0, :, 0])
        absences = [
            f"{member.name} is left out: {member.fault or 'it failed on a recent price'}"
            for member, own in zip(members, state["states"], strict=True)
            if member.fault or (own is None and member.parameters is not None)
        ]
        if not present.any():
            raise TailcastError("; ".join(["no member has a forecast", *absences]))
        pooled = [
            Quantiles(_pool.GRID, _pool.pool(learned, by_member)[2]) for by_member in quantiles
        ]
        weights = learned[_pool.WEIGHTS :] * present
        shares = (weights / weights.sum()).tolist()
        details = {f"weight:{m.name}": share for m, share in zip(members, shares, strict=True)}
        ranked = [paths[_pool.leader(learned, quantiles[0])], *paths]
        guide = (
            next((one for one in ranked if one is not None), None) if ahead.wants_paths else None
        )
        scenarios = None if guide is None else _reshaped(guide, pooled)
        return Prediction([[one] for one in pooled], scenarios, absences, details)


def _members_of(parameters: Values, context: Context) -> list["_members.Member"]:
    return [_members.Member(stored, context) for stored in parameters["members"]]


def _ask(
    members: Sequence["_members.Member"], state: Values, ahead: Ahead
) -> tuple[Floats, list[Floats | None]]:
    """Quantiles by horizon, member and level, and each member's paths."""
    quantiles = np.empty((len(ahead.dates), len(members), len(_pool.GRID)))
    return quantiles, [
        member.predict(state["states"][number], ahead, state["last"], quantiles[:, number])
        for number, member in enumerate(members)
    ]


def _learn(members: Sequence["_members.Member"], state: Values, day: Day) -> Values:
    (quantiles,), _ = _ask(members, state, Ahead((day.date,)))
    learned = state["learned"]
    if not np.isnan(quantiles[:, 0]).all():
        learned = _pool.learn(learned, quantiles, day.target)
    states = [m.update(own, day) for m, own in zip(members, state["states"], strict=True)]
    return {"learned": learned, "last": day.target, "states": states}


def _reshaped(paths: Floats, distributions: Sequence[Quantiles]) -> Floats:
    """Paths with the ranks of a member's, and the pool's distribution on each day."""
    levels, reshaped = (np.arange(len(paths)) + 0.5) / len(paths), np.empty_like(paths)
    for day, distribution in enumerate(distributions):
        reshaped[paths[:, day, 0].argsort(), day, 0] = distribution.quantile(levels)
    return reshaped
