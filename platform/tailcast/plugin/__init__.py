"""Everything needed to write a model, feed, scorer or sink."""

from tailcast._days import Dates, Floats
from tailcast._errors import TailcastError
from tailcast._lazy import lazy_import
from tailcast.plugin._component import Options, Site
from tailcast.plugin._data import Ahead, Day, History
from tailcast.plugin._direct import context_for, history_of
from tailcast.plugin._feed import Feed, Intake, Observation, Receipt
from tailcast.plugin._hooks import hookimpl
from tailcast.plugin._model import Context, Model, Role
from tailcast.plugin._reading import ReadingOptions, read_observations
from tailcast.plugin._registry import Registry
from tailcast.plugin._results import Diagnosis, Fit, HypothesisTest, Prediction, Values
from tailcast.plugin._scorer import Outcome, Scorer
from tailcast.plugin._sink import Document, DocumentsLostError, Sink

__all__ = [
    "Ahead",
    "Context",
    "Dates",
    "Day",
    "Diagnosis",
    "Document",
    "DocumentsLostError",
    "Feed",
    "Fit",
    "Floats",
    "History",
    "HypothesisTest",
    "Intake",
    "Model",
    "Observation",
    "Options",
    "Outcome",
    "Prediction",
    "ReadingOptions",
    "Receipt",
    "Registry",
    "Role",
    "Scorer",
    "Sink",
    "Site",
    "TailcastError",
    "Values",
    "context_for",
    "history_of",
    "hookimpl",
    "lazy_import",
    "read_observations",
]
