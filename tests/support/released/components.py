"""The built-in models, feeds, scorers and sinks, with their roles and options."""

import json
import re

from support.harness import cli
from tailcast.plugin import TailcastError, context_for

ROLE_FACTS = ("required", "many", "lead", "carry", "waits", "lag", "max_age")
REQUIRED_OPTIONS = {
    "series": "gas",
    "path": "prices.csv",
    "latitude": 51.5,
    "longitude": 0.0,
    "url": "sqlite:///prices.db",
    "query": "SELECT day, gas FROM prices",
}
#: Values for the text options that do not take just any text.
TEXT_VALUES = {
    "roll": ["month-start", "ice-ttf", "nymex-gas"],
    "timezone": ["Europe/Berlin"],
    "bind": ["tcp://127.0.0.1:5555"],
    "server_key": ["k" * 40],
    "date_format": ["%d.%m.%Y"],
    "estimator": ["sklearn.linear_model.Ridge(alpha=2.0)"],
    "holidays": ["weekdays"],
}
#: The same for lists.
LIST_VALUES = {
    "repair": [["zeros", "stale", "misprints", "units", "gaps", "incomplete"]],
    "horizons": [[1, 5, 21]],
    "scores": [[], ["crps", "pit"]],
}


def listed():
    """What `tailcast plugins --json` says of each component, by kind and name."""
    return {
        f"{one['kind']} {one['name']}": one | {"plugin": plugin["name"]}
        for plugin in json.loads(cli("plugins", "--json").stdout)
        for one in plugin["components"]
    }


def describe():
    """Each component's plugin, roles and options. `accepts` holds values that an option took."""
    return {
        name: {
            "plugin": one["plugin"],
            "joint": one["joint"],
            "roles": {
                role: {key: about[key] for key in ROLE_FACTS}
                for role, about in one["roles"].items()
            },
            "options": {
                option: {
                    "required": about["required"],
                    "default": about["default"],
                    "accepts": [v for v in _candidates(option, about) if accepts(one, option, v)],
                }
                for option, about in one["options"].items()
            },
        }
        for name, one in listed().items()
    }


def accepts(component, option, value):
    """Whether a component from `listed` can be made with this value. Making one does no I/O."""
    required = [name for name, about in component["options"].items() if about["required"]]
    options = {name: REQUIRED_OPTIONS[name] for name in required} | {option: value}
    classes = getattr(context_for().registry, f"{component['kind']}s")
    try:
        classes[component["name"]](**options)
    except TailcastError:
        return False
    return True


def _candidates(name, option):
    """The option's choices, its limits, and a value of its type."""
    words = option["type"]
    if words.startswith("one of "):
        return words.removeprefix("one of ").split(", ")
    limits = [float(limit) for limit in re.findall(r"at (?:least|most) ([-+.e\d]+)", words)]
    values = [int(limit) for limit in limits] if "whole" in words else limits
    if option["required"]:
        return [REQUIRED_OPTIONS[name], *values]
    samples = {
        "true or false": [True, False],
        "text": TEXT_VALUES.get(name, ["FR"]),
        "list": LIST_VALUES.get(name, [[], [1.0, 2.0], [1, 1, 1]]),
        "table": [{}],
    }
    values += [value for kind, some in samples.items() if kind in words for value in some]
    return values + [option["default"]] * (option["default"] not in (None, *values))
