"""The cells of a PostgreSQL result that psycopg would refuse, or would give only as text."""

import re
from decimal import Decimal
from typing import Any

# PostgreSQL's range of these is wider than Python's: it has `infinity`, years BC and after 9999.
_WIDER_TYPES = ("date", "timestamp", "timestamptz", "time", "timetz", "interval")


def load_every_cell(connection: Any) -> None:
    """Have a psycopg connection give `money` as a number, and a time that Python lacks as text.

    Such a time then costs only its own row, where psycopg's error would cost the whole result.
    """
    from psycopg import DataError
    from psycopg.adapt import Loader
    from psycopg.pq import Format

    adapters = connection.adapters
    usual = {
        oid: adapters.get_loader(oid, Format.TEXT)
        for oid in (adapters.types[name].oid for name in _WIDER_TYPES)
    }
    # The server's locale decides how many of an amount's digits are decimals.
    (decimals,) = connection.execute("SELECT scale(1::money::numeric)").fetchone()

    class TimeOrText(Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            super().__init__(oid, context)
            self._usual = usual[oid](oid, context)

        def load(self, data: Any) -> Any:
            try:
                return self._usual.load(data)
            except DataError:
                return bytes(data).decode(errors="replace")

    class Money(Loader):
        def load(self, data: Any) -> Decimal:
            text = bytes(data)
            amount = Decimal(int(re.sub(rb"\D", b"", text))).scaleb(-decimals)
            return -amount if re.search(rb"[-(]", text) else amount

    for oid in usual:
        adapters.register_loader(oid, TimeOrText)
    adapters.register_loader("money", Money)
