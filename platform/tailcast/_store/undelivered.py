"""The JSON of documents that were just stored, so that the first sink need not unpack them."""

_MOST_BYTES = 32 << 20


class UndeliveredJson:
    """One thread adds to it, and any may take from it. It is only a shortcut, and may forget."""

    def __init__(self) -> None:
        self._by_record: dict[tuple[str, bytes], bytes] = {}
        """By job too, since a score's record leaves that out, so twin jobs have equal ones."""
        self._bytes = 0

    def add(self, job: str, record: bytes, body: bytes) -> None:
        if not self._by_record or self._bytes > _MOST_BYTES:
            self._by_record, self._bytes = {}, 0
        self._by_record[job, record] = body
        self._bytes += len(record) + len(body)

    def take(self, job: str, record: bytes) -> bytes | None:
        if body := self._by_record.pop((job, record), None):
            self._bytes -= len(record) + len(body)
        return body
