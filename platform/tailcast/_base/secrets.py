"""Secrets from the config, kept out of logs, errors and pages whoever quotes them."""

import re
from typing import Any
from urllib.parse import quote, quote_plus, unquote

_SECRET_NAME = re.compile(r"secret|token|password|api_?key|^key$|^urls$", re.IGNORECASE)
_IN_URL = re.compile(r"://[^/@:]*:(.+)@|[?&](?:(?:sentinel_)?password|api_?key|token)=([^&]+)")
# A shorter one would blank out ordinary words and dates.
_SHORTEST = 5

_known: list[str] = []


def remember(value: Any, key: str = "") -> None:
    """Find the secrets anywhere in a config's data."""
    if isinstance(value, dict):
        for name, item in value.items():
            remember(item, name)
    elif isinstance(value, list):
        for item in value:
            remember(item, key)
    else:
        found = [part for match in _IN_URL.findall(str(value)) for part in match]
        found += [str(value)] * bool(_SECRET_NAME.search(key))
        forms = {form(s) for s in found for form in (str, unquote, quote, quote_plus)}
        if forms := {form for form in forms if len(form) >= _SHORTEST}:
            _known[:] = sorted({*_known, *forms}, key=len, reverse=True)


def hidden(text: str) -> str:
    """`text` with every remembered secret replaced by asterisks."""
    for secret in _known:
        text = text.replace(secret, "***")
    return text
