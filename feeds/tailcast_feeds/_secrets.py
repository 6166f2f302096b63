"""Keeping a feed's keys and passwords out of what it reports."""

import re
from collections.abc import Iterable
from urllib.parse import quote, quote_plus, unquote, unquote_plus

_USER_PASSWORD = re.compile(r"://[^/:]*:([^@]+)@")
_NAMED_SECRET = re.compile(r"(?:key|token|secret|passw(?:or)?d|pwd)=([^&;]+)", re.IGNORECASE)


def secrets_in(url: str) -> list[str]:
    """The password in `url`, and the values of those parameters that are named like secrets."""
    # An ODBC connection string is a parameter that has parameters of its own.
    found = _USER_PASSWORD.findall(url) + _NAMED_SECRET.findall(f"{url}&{unquote_plus(url)}")
    return [decode(secret) for secret in found for decode in (str, unquote, unquote_plus)]


def masked(text: str, secrets: Iterable[str]) -> str:
    """`text` with asterisks for each secret, whether it is plain or encoded as in a URL.

    Mask a text before cutting it short, since a secret that is cut in two would not be found.
    """
    forms = {form for one in secrets if one for form in (one, quote(one), quote_plus(one))}
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    return text
