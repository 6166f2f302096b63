"""Making documents smaller for Redis: fewer horizons and fewer scores. The store keeps them all."""

from collections.abc import Collection

import msgspec
from msgspec import Raw

from tailcast.plugin import Document

# A forecast's lists whose entries each have a horizon. `averages` are for periods, and all stay.
_BY_HORIZON = ("forecasts", "combinations", "probabilities")


class _Entry(msgspec.Struct):
    horizon: int


_fields = msgspec.json.Decoder(dict[str, Raw]).decode
_items = msgspec.json.Decoder(list[Raw]).decode
_entry = msgspec.json.Decoder(_Entry).decode


def thinned(
    document: Document, horizons: Collection[int] | None, scores: Collection[str] | None
) -> bytes:
    """The body with only these horizons and scores, or b"" for a score that is left out whole.

    None keeps them all. Every other field stays as it is, byte for byte.
    """
    if document.kind == "paths" or not document.body:
        return document.body
    fields = _fields(document.body)
    if document.kind == "score":
        if horizons is not None and "period" not in fields:  # noqa: SIM102
            if _entry(document.body).horizon not in horizons:
                return b""
        if scores is not None:
            kept = {name: one for name, one in _fields(fields["scores"]).items() if name in scores}
            return msgspec.json.encode({**fields, "scores": kept}) if kept else b""
    elif horizons is not None:
        for name in fields.keys() & _BY_HORIZON:
            entries = [one for one in _items(fields[name]) if _entry(one).horizon in horizons]
            fields[name] = Raw(msgspec.json.encode(entries))
        return msgspec.json.encode(fields)
    return document.body
