"""Finding and loading plugins. One that is broken is reported, and the others still load."""

import inspect
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

import msgspec
import pluggy

from tailcast import calendars
from tailcast._base.errors import TailcastError, describe, unknown
from tailcast._contracts import hooks
from tailcast._contracts.component import Component, Options, options_type
from tailcast._contracts.feed import Feed
from tailcast._contracts.model import Context, Model, Registry
from tailcast._contracts.scorer import Scorer
from tailcast._contracts.sink import Sink

API_VERSION = 1
BASES: dict[str, type[Component]] = {"model": Model, "feed": Feed, "scorer": Scorer, "sink": Sink}
COMPONENT_NAME = re.compile(r"[a-z][a-z0-9_-]*")
_HOOKS = {kind: f"tailcast_{kind}s" for kind in BASES}
#: A service's worker puts `plugins.disable` here, for a model that calls `context_for` to warm up.
switched_off: list[str] = []


@dataclass
class Plugin:
    name: str
    package: str
    version: str
    components: list[tuple[str, type[Component]]] = field(default_factory=list)
    """Each with its kind."""
    errors: list[str] = field(default_factory=list)
    disabled: bool = False


@dataclass(frozen=True)
class Installed:
    plugins: list[Plugin]
    registry: Registry


@cache
def installed(disable: tuple[str, ...] = ()) -> Installed:
    """Every plugin in the entry point group, less the plugins and components in `disable`."""
    return load(metadata.entry_points(group="tailcast"), disable)


def outside_entry_points() -> list[metadata.EntryPoint]:
    """Those of the plugins that are not built in."""
    return [
        one for one in metadata.entry_points(group="tailcast") if _package(one)[0] != "tailcast"
    ]


def context_for(calendar: str = "weekdays", seed: int = 0, roll: str | None = None) -> Context:
    """A context with the installed plugins, for calling a model directly.

    `calendar` is a name that `tailcast.calendars.calendar` takes, and `seed` fixes `context.rng`.
    `roll` is a name that `tailcast.calendars.roll_rule` takes, for targets that are futures.
    """
    rule = calendars.roll_rule(roll) if roll else None
    return Context(
        calendars.calendar(calendar), installed(tuple(switched_off)).registry, [seed], rule
    )


def load(entry_points: Iterable[metadata.EntryPoint], disable: tuple[str, ...] = ()) -> Installed:
    found = Installed([], Registry())
    # Built-ins go first, so that installing a package never changes what a name means.
    for entry in sorted(entry_points, key=lambda e: (_package(e)[0] != "tailcast", e.name)):
        plugin = Plugin(entry.name, *_package(entry), disabled=entry.name in disable)
        found.plugins.append(plugin)
        if plugin.disabled:
            continue
        try:
            offered = _offered(entry.load())
        except (Exception, SystemExit) as error:
            plugin.errors.append(describe(error))
            continue
        for kind, component in offered:
            _register(found, plugin, kind, component, disable)
    missing = [plugin.name for plugin in found.plugins if plugin.errors or plugin.disabled]
    for catalogue in vars(found.registry).values():
        catalogue.broken_plugins = missing
    return found


def _package(entry: metadata.EntryPoint) -> tuple[str, str]:
    return _name_and_version(entry.dist) if entry.dist else ("unknown", "")


@cache  # Each look at a distribution parses its whole README again.
def _name_and_version(distribution: metadata.Distribution) -> tuple[str, str]:
    details = distribution.metadata
    return details["Name"], details["Version"]


def _offered(module: object) -> list[tuple[str, Any]]:
    """What the module's hooks return. Each module gets its own manager, to fail on its own."""
    wanted = getattr(module, "TAILCAST_API", 1)
    if wanted not in range(1, API_VERSION + 1):
        raise TailcastError(
            f"it was written for plugin API {wanted!r} and this Tailcast offers {API_VERSION}: "
            "upgrade Tailcast"
        )
    manager = pluggy.PluginManager("tailcast")
    manager.add_hookspecs(hooks)
    manager.register(module)
    for hook in vars(manager.hook):
        if hook not in _HOOKS.values():
            raise unknown("hook", hook, _HOOKS.values())
    if not manager.get_hookcallers(module):
        raise TailcastError("it has no function marked with @tailcast.plugin.hookimpl")
    return [
        (kind, component)
        for kind, hook in _HOOKS.items()
        for components in getattr(manager.hook, hook)()
        for component in components
    ]


def _register(
    found: Installed, plugin: Plugin, kind: str, component: Any, disable: tuple[str, ...]
) -> None:
    catalogue = getattr(found.registry, f"{kind}s")
    try:
        _require_well_formed(kind, component)
    except Exception as error:
        plugin.errors.append(describe(error))
        return
    if component.name in catalogue:
        taken = (kind, catalogue[component.name])
        owner = next(other.name for other in found.plugins if taken in other.components)
        plugin.errors.append(f"the {kind} name {component.name!r} is taken by the plugin {owner}")
    elif component.name in disable:
        catalogue.disabled.add(component.name)
    else:
        catalogue.classes[component.name] = component
        plugin.components.append((kind, component))


def _require_well_formed(kind: str, component: Any) -> None:
    base = BASES[kind]
    if not (isinstance(component, type) and issubclass(component, base)):
        raise TailcastError(
            f"{_HOOKS[kind]} must return subclasses of {base.__name__}, not {component!r}"
        )
    if not COMPONENT_NAME.fullmatch(str(getattr(component, "name", ""))):
        raise TailcastError(f"{component.__name__} needs a `name` in lower case, such as my-{kind}")
    if inspect.isabstract(component):
        missing = ", ".join(sorted(vars(component)["__abstractmethods__"]))
        raise TailcastError(f"{component.__name__} must implement {missing}")
    if not issubclass(options_type(component), Options):
        raise TailcastError(f"{component.__name__}.options must be annotated with an Options class")
    msgspec.json.Decoder(options_type(component))  # It refuses a type that no value could have.
