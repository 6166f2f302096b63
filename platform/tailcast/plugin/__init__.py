"""Everything needed to write a model, feed, scorer or sink."""

from tailcast._base.days import Dates, Days, Flags, Floats
from tailcast._base.delivery import delivery_period
from tailcast._base.errors import TailcastError
from tailcast._base.lazy import lazy_import
from tailcast._base.secrets import without_secrets
from tailcast._contracts.component import Options, Site
from tailcast._contracts.feed import Feed, Intake, Observation, Receipt, StoreUnavailableError
from tailcast._contracts.fields import Fields
from tailcast._contracts.history import Ahead, Day, History
from tailcast._contracts.hooks import hookimpl
from tailcast._contracts.limits import require_storable
from tailcast._contracts.loader import context_for
from tailcast._contracts.model import Context, Model, Registry, Role, typed_parameters
from tailcast._contracts.results import Diagnosis, Fit, HypothesisTest, Prediction, Values
from tailcast._contracts.scorer import Outcome, Outcomes, Scorer
from tailcast._contracts.sink import Document, DocumentsLostError, Sink
from tailcast._model_kit.helpers import (
    Ablations,
    PathsOption,
    ScaleOption,
    day_number,
    diagnosis_from,
    dry_run,
    exact_then_simulated,
    fit_from,
    switch_off,
)
from tailcast._model_kit.long_run import LongRun
from tailcast._model_kit.robust import RobustOption, robust
from tailcast._reader.history import history_of
from tailcast._reader.observations import read_observations
from tailcast._reader.options import ReadingOptions
from tailcast._reader.timed_periods import daily_observations
from tailcast._redis.link import RedisLink

__all__ = [
    "Ablations",
    "Ahead",
    "Context",
    "Dates",
    "Day",
    "Days",
    "Diagnosis",
    "Document",
    "DocumentsLostError",
    "Feed",
    "Fields",
    "Fit",
    "Flags",
    "Floats",
    "History",
    "HypothesisTest",
    "Intake",
    "LongRun",
    "Model",
    "Observation",
    "Options",
    "Outcome",
    "Outcomes",
    "PathsOption",
    "Prediction",
    "ReadingOptions",
    "Receipt",
    "RedisLink",
    "Registry",
    "RobustOption",
    "Role",
    "ScaleOption",
    "Scorer",
    "Sink",
    "Site",
    "StoreUnavailableError",
    "TailcastError",
    "Values",
    "context_for",
    "daily_observations",
    "day_number",
    "delivery_period",
    "diagnosis_from",
    "dry_run",
    "exact_then_simulated",
    "fit_from",
    "history_of",
    "hookimpl",
    "lazy_import",
    "read_observations",
    "require_storable",
    "robust",
    "switch_off",
    "typed_parameters",
    "without_secrets",
]
