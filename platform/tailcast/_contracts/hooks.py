"""The four hooks. They only register classes; after that the core calls ordinary objects."""

from collections.abc import Iterable

import pluggy

from tailcast._contracts.feed import Feed
from tailcast._contracts.model import Model
from tailcast._contracts.scorer import Scorer
from tailcast._contracts.sink import Sink

hookspec = pluggy.HookspecMarker("tailcast")
hookimpl = pluggy.HookimplMarker("tailcast")


@hookspec
def tailcast_feeds() -> Iterable[type[Feed]]:
    """The plugin's sources of prices."""
    return ()


@hookspec
def tailcast_models() -> Iterable[type[Model]]:
    """The plugin's forecasting models."""
    return ()


@hookspec
def tailcast_scorers() -> Iterable[type[Scorer]]:
    """The plugin's measures of a forecast against its outcome."""
    return ()


@hookspec
def tailcast_sinks() -> Iterable[type[Sink]]:
    """The plugin's destinations for documents."""
    return ()
