"""Secrets from the config, kept out of logs, errors and pages whoever quotes them."""

import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote, quote_plus, unquote, unquote_plus

_SECRET_NAME = re.compile(r"secret|token|password|api_?key|^key$|^urls$", re.IGNORECASE)
_PARAMETER = r"[?&;=][\w.-]*(?:(?<!ssl)key|token|secret|passw(?:or)?d|pwd)="
# Where a secret's end is in doubt, both readings are taken.
_IN_URL = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"://[^/:]*:([^@]+)@",
        r"://[^/@:]*:(.+)@",
        rf"{_PARAMETER}([^&]+)",
        rf"{_PARAMETER}([^&;]+)",
    )
]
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
        forms = _forms([*_secrets_in(str(value)), *[str(value)] * bool(_SECRET_NAME.search(key))])
        if forms := {form for form in forms if len(form) >= _SHORTEST}:
            _known[:] = sorted({*_known, *forms}, key=len, reverse=True)


def hidden(text: str) -> str:
    """`text` with every remembered secret replaced by asterisks."""
    return _masked(text, _known)


def without_secrets(text: str, *, url: str = "", key: str = "") -> str:
    """Mask `key`, the passwords and tokens in `url`, and the config's secrets, in `text`.

    Each is found whether it is plain or encoded as in a URL. Call this before cutting a text
    short, since a secret that is cut in two would not be found.

    >>> without_secrets("ann/p@ss was refused", url="postgresql://ann:p%40ss@host/prices")
    'ann/*** was refused'
    """
    secrets = {*_known, *_forms([key, *_secrets_in(url)])}
    return _masked(text, sorted(secrets, key=len, reverse=True))


def _secrets_in(url: str) -> list[str]:
    # An ODBC connection string is an encoded parameter that has parameters of its own.
    texts = (url, unquote_plus(url))
    return [secret for text in texts for pattern in _IN_URL for secret in pattern.findall(text)]


def _forms(secrets: Iterable[str]) -> set[str]:
    plain = {decode(one) for one in secrets if one for decode in (str, unquote, unquote_plus)}
    return {encode(one) for one in plain for encode in (str, quote, quote_plus)}


def _masked(text: str, longest_first: Iterable[str]) -> str:
    for secret in longest_first:
        text = text.replace(secret, "***")
    return text
