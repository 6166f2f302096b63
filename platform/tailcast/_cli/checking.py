"""The conformance checks, as a terminal shows them."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any
from unittest import SkipTest

from tailcast._base.errors import unknown
from tailcast._contracts.loader import installed
from tailcast.testing import Check, checks_for
from tailcast.testing._setup import CheckWarning


def run_checks(names: Sequence[str], options: Mapping[str, Mapping[str, Any]]) -> bool:
    """Whether none failed. A plugin that did not load counts as a failure."""
    plugins = installed().plugins
    known = [p.name for p in plugins] + [one.name for p in plugins for _, one in p.components]
    for name in {*names, *options} - set(known):
        raise unknown("plugin", name, dict.fromkeys(known))
    counts: Counter[str] = Counter()
    for plugin in plugins:
        whole = not names or plugin.name in names
        for error in plugin.errors * whole:
            print(f"plugin {plugin.name}\n  FAILED   loading: {error}")
            counts["FAILED"] += 1
        for kind, component in plugin.components:
            if whole or component.name in names:
                print(f"{kind} {component.name}")
                counts.update(map(_run, checks_for(component, options.get(component.name))))
    summary = f"{counts['ok']} passed, {counts['FAILED']} failed, {counts['skipped']} skipped"
    print(f"\n{summary}" + (f", {counts['warning']} warned" if counts["warning"] else ""))
    return not counts["FAILED"]


def _run(check: Check) -> str:
    result, reason = "ok", ""
    try:
        with warnings.catch_warnings(record=True) as caught:
            check()
        for warning in caught:
            if warning.category is CheckWarning:
                result, reason = "warning", f": {warning.message}"
            else:
                warnings.showwarning(
                    warning.message, warning.category, warning.filename, warning.lineno
                )
    except SkipTest as skip:
        result, reason = "skipped", f": {skip}"
    except AssertionError as failure:
        result, reason = "FAILED", f": {failure}"
    print(f"  {result:8} {check.name}{reason}", flush=True)
    return result
