from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta

from tailcast import plugin
from tailcast.plugin import Ahead, Context, Day, Diagnosis, Fit, History, Prediction, Role
from tailcast_auto._fields import AutoParameters, AutoState, StoredMember
from tailcast_auto._linked import ROLES
from tailcast_auto._membership import LINKED, choose_members, member_options
from tailcast_auto._scales import stays_positive

if TYPE_CHECKING:
    from tailcast_auto import _binned_quantiles, _ensemble, _linked_simulation, _pool
else:
    _binned_quantiles = plugin.lazy_import("tailcast_auto._binned_quantiles")
    _ensemble = plugin.lazy_import("tailcast_auto._ensemble")
    _linked_simulation = plugin.lazy_import("tailcast_auto._linked_simulation")
    _pool = plugin.lazy_import("tailcast_auto._pool")

# A first forecast has learned its weights and its tails on so many days before it.
_DAYS_TO_LEARN = 250
_KNOWN_A_DAY_AHEAD = {"many": True, "lead": True, "carry": False, "waits": False}


class AutoOptions(plugin.Options, frozen=True):
    members: Annotated[
        str | tuple[str, ...], Meta(description="The models to pool; by default all that suit")
    ] = ()
    settings: Annotated[dict[str, dict[str, Any]], Meta(description="Options by member")] = {}
    robust: plugin.RobustOption = True


@plugin.robust
class Auto(plugin.Model[AutoParameters, AutoState]):
    """The default: every suitable model's quantiles, pooled and recalibrated as outcomes arrive.

    On the log scale if the price stays positive, and otherwise on the price itself:

        q(p) = m + exp(s(p)) (Σ wᵢ qᵢ(p) − m),    where m is the pooled median

    The weights w follow the gradient of the pinball loss one day ahead. The widening s rises in a
    tail that is breached too often, and falls in one that is not. At later horizons the weights
    give way to `linked`. No member sees a bad price or, unless it knows of rolls, a roll's jump.

    `power` joins the pool if the job has load or renewables, and forecasts an hourly price alone.
    """

    name = "auto"
    options: AutoOptions
    roles: ClassVar[Mapping[str, Role]] = ROLES | {
        "gas": Role("Other gas prices", many=True),
        "coal": Role("The coal price"),
        "carbon": Role("The price of emission allowances"),
        "power": Role("Power prices", many=True),
        "oil": Role("Oil prices", many=True),
        "temperature": Role("The day's mean temperature"),
        "storage": Role("How full gas storage is"),
        "load": Role("For power: the forecast of demand, known a day ahead", **_KNOWN_A_DAY_AHEAD),
        "renewables": Role("Forecasts of wind and solar output, likewise", **_KNOWN_A_DAY_AHEAD),
        "fuel": Role("For power: fuel and carbon prices", many=True, carry=False, lag=1, max_age=4),
    }
    state_version = 2
    for_delivery_periods = "power"
    on_rolls = "follows"

    @property
    def min_history(self) -> int:
        return 60

    def warm_up(self) -> None:
        plugin.dry_run(self)

    def warm_up_later_kernels(self) -> None:
        models = plugin.context_for().registry.models.values()
        simulating = [kind() for kind in models if kind.member_paths and kind.name != LINKED]
        for model in simulating[:1]:  # The first process needs this one soonest.
            model.warm_up()
        _linked_simulation.warm_up()
        _binned_quantiles.warm_up()
        _pool.warm_up()
        for model in simulating[1:]:
            model.warm_up()

    def fit(
        self, history: History, previous: AutoParameters | None, context: Context
    ) -> Fit[AutoParameters]:
        days, positive = history.dates.view(np.int64), stays_positive(history.target)
        parameters = AutoParameters(
            members=self._members(history, previous, positive, context),
            positive=positive,
            fitted_through=int(days[-1]),
            learns_from=previous.learns_from if previous else int(days[-_DAYS_TO_LEARN:][0]),
        )
        ensemble = _ensemble.Ensemble(parameters, context)
        members, (histories, _) = ensemble.members, ensemble.histories(history)
        pairs = zip(members, histories, strict=True)
        fits = {member.name: fit for member, own in pairs if (fit := member.fit(own))}
        faults = "; ".join(f"{m.name} could not be fitted: {m.fault}" for m in members if m.fault)
        if not fits:
            raise plugin.TailcastError(
                faults or f"no member suits {history.series[0]}, or has enough prices"
            )
        return Fit(
            parameters.replace(members=[member.stored for member in members]),
            {f"{name}.{k}": v for name, fit in fits.items() for k, v in fit.estimates.items()},
            next(iter(fits.values())).log_likelihood,
            message=faults,
        )

    def diagnose(self, fit: Fit[AutoParameters], history: History, context: Context) -> Diagnosis:
        """The residuals, like the likelihood, are those of the first member."""
        ensemble = _ensemble.Ensemble(AutoParameters.load(fit.parameters), context)
        pairs = zip(ensemble.members, ensemble.histories(history)[0], strict=True)
        found = {member.name: member.diagnose(fit, own) for member, own in pairs}
        weights = zip(found, ensemble.start(history, None).pool.weights, strict=True)
        return Diagnosis(
            {f"{n}.{k}": v for n, one in found.items() for k, v in one.standard_errors.items()},
            {f"{n}.{k}": v for n, one in found.items() for k, v in one.null_values.items()},
            next(iter(found.values())).residuals,
            [replace(t, name=f"{n}: {t.name}") for n, one in found.items() for t in one.tests],
            withheld={f"{n}.{k}": v for n, one in found.items() for k, v in one.withheld.items()},
            tables={"Weights": [{"member": name, "weight": weight} for name, weight in weights]},
        )

    def start(
        self,
        parameters: AutoParameters,
        history: History,
        previous: AutoState | None,
        context: Context,
    ) -> AutoState:
        return _ensemble.Ensemble(parameters, context).start(history, previous)

    def update(
        self, parameters: AutoParameters, state: AutoState, day: Day, context: Context
    ) -> AutoState:
        return _ensemble.Ensemble(parameters, context).update(state, day)

    def needs_refit(self, parameters: AutoParameters, state: AutoState) -> bool:
        return state.is_off_scale

    def may_cross_zero(self, parameters: plugin.Values) -> bool:
        return not AutoParameters.load(parameters).positive

    def predict(
        self, parameters: AutoParameters, state: AutoState, ahead: Ahead, context: Context
    ) -> Prediction:
        return _ensemble.Ensemble(parameters, context).predict(state, ahead)

    def _members(
        self, history: History, previous: AutoParameters | None, positive: bool, context: Context
    ) -> list[StoredMember]:
        """They are chosen once. If the price turns out to take either sign, their scales change."""
        named, settings = self.options.members, self.options.settings
        if previous is None:
            names = [named] if isinstance(named, str) else list(dict.fromkeys(named))
            return choose_members(history, context.registry, names, settings, positive)
        if previous.positive == positive:
            return previous.members
        kinds = context.registry.models
        return [
            one.replace(
                options=member_options(kinds[one.name], settings, positive), parameters=None
            )
            if one.name in kinds
            else one
            for one in previous.members
        ]
