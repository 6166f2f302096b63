"""The commands for those who write and install plugins."""

import inspect
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from typer import Argument, Exit, Option

from tailcast._cli.arguments import AsJson

if TYPE_CHECKING:
    from tailcast._contracts.loader import Plugin


def plugins(
    as_json: AsJson = False,
    config: Annotated[Path | None, Option(metavar="TOML", help="As this config has them.")] = None,
) -> None:
    """List the installed plugins, their roles and options, and why any did not load."""
    from tailcast._config.config import load_config
    from tailcast._contracts.loader import installed

    disable = load_config(config, for_service=False).disable if config else ()
    described = [_describe(plugin) for plugin in installed(disable).plugins]
    if as_json:
        print(_as_json(described))
    else:
        print("\n".join(line for plugin in described for line in _lines(plugin)))


def new_plugin(
    name: Annotated[str, Argument(help="In lower case, such as my-model.")],
    kind: Annotated[str, Option(metavar="model|feed|scorer|sink")] = "model",
) -> None:
    """Write the folder NAME: an installable package with a small working plugin and its test."""
    from tailcast._cli.scaffold import scaffold

    scaffold(name, kind, Path(name))
    # In an environment that uv made, a bare `pip` is missing, or belongs to another Python.
    pip = "pip" if find_spec("pip") else "uv pip"
    print(f"Wrote {name}. Next:\n\n    {pip} install -e ./{name}\n    tailcast check {name}")


def check(
    names: Annotated[
        list[str] | None,
        Argument(metavar="[NAME...]", help="Plugins, or their parts. Default: all."),
    ] = None,
    options: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME.OPTION=VALUE", help="An option to check with."),
    ] = None,
) -> None:
    """Run the conformance checks. Exits 1 if any fails."""
    from tailcast._cli.checking import run_checks
    from tailcast._cli.inputs import parse_options

    if not run_checks(names or [], parse_options(options or [])):
        raise Exit(1)


def _describe(plugin: "Plugin") -> dict[str, Any]:
    components = [_describe_component(kind, component) for kind, component in plugin.components]
    return vars(plugin) | {"components": components}


def _describe_component(kind: str, component: Any) -> dict[str, Any]:
    from tailcast._base.validation import in_words
    from tailcast._contracts.component import options_type

    options = {}
    for field in msgspec.structs.fields(options_type(component)):
        declared = msgspec.inspect.type_info(field.type)
        schema = getattr(declared, "extra_json_schema", None) or {}
        options[field.name] = {
            "type": in_words(declared),
            "required": field.required,
            "default": None if field.default is msgspec.NODEFAULT else field.default,
            "description": schema.get("description", ""),
        }
    return {
        "kind": kind,
        "name": component.name,
        "summary": inspect.cleandoc(component.__doc__ or "").partition("\n")[0],
        "joint": kind == "model" and component.joint,
        "roles": {
            name: vars(role) | {"lead": bool(role.lead), "dates_ahead": int(role.lead)}
            for name, role in (component.roles if kind == "model" else {}).items()
        },
        "options": options,
    }


def _lines(plugin: dict[str, Any]) -> Iterator[str]:
    yield (
        f"{plugin['name']} ({plugin['package']} {plugin['version']})"
        + ": disabled" * plugin["disabled"]
    )
    yield from (f"  NOT LOADED: {error}" for error in plugin["errors"])
    for one in plugin["components"]:
        yield f"  {'joint ' * one['joint']}{one['kind']} {one['name']}: {one['summary']}"
        for name, role in one["roles"].items():
            traits = ", ".join(trait for trait in ("required", "many", "lead") if role[trait])
            yield f"      input {name}{f' ({traits})' if traits else ''}: {role['description']}"
        for name, option in one["options"].items():
            default = "" if option["default"] is None else f" = {_as_json(option['default'])}"
            about = "; ".join(filter(None, [option["description"], option["type"]]))
            yield f"      option {name}{' (required)' * option['required']}{default}: {about}"
    yield ""


def _as_json(value: Any) -> str:
    return msgspec.json.encode(value, enc_hook=str).decode()
