import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta

from tailcast.plugin import Document, Options, Sink, Site


class JsonLinesOptions(Options, frozen=True):
    path: Annotated[str, Meta(description="The file for forecasts")] = "forecasts.jsonl"
    scores_path: Annotated[str | None, Meta(description="A file for scores, if wanted")] = None


class _Head(msgspec.Struct):
    job: str
    sequence: int


class JsonLinesSink(Sink):
    """Appends each document to a file, once."""

    name = "jsonl"
    options: JsonLinesOptions

    def open(self, site: Site) -> None:
        paths = {"forecast": self.options.path, "score": self.options.scores_path}
        self._files = {k: _File(site.config_dir / path, site) for k, path in paths.items() if path}

    def publish(self, documents: Sequence[Document]) -> None:
        for kind, file in self._files.items():
            file.append([document for document in documents if document.kind == kind])


class _File:
    def __init__(self, path: Path, site: Site) -> None:
        self._path = path
        # Lines from before this store's first are another store's, and numbered on their own.
        digest = hashlib.sha256(f"{site.store_id} {path.name}".encode()).hexdigest()[:12]
        self._bookmark = site.state_dir / f"jsonl-{digest}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        self._reached: dict[str, int] | None = self._scan()

    def append(self, documents: list[Document]) -> None:
        if not documents:
            return
        reached = self._scan() if self._reached is None else self._reached
        self._reached = None  # Until the write is known to be whole.
        with self._path.open("ab") as file:
            if file.tell() == 0:
                self._bookmark.write_text("0")
            for document in documents:
                if document.sequence > reached.get(document.job, 0):
                    file.write(document.body + b"\n")
                    reached[document.job] = document.sequence
            file.flush()
            os.fsync(file.fileno())
        self._reached = reached

    def _scan(self) -> dict[str, int]:
        """The newest sequence of each job. A line that a crash cut short is removed."""
        reached = {}
        with self._path.open("a+b") as file:
            if not (self._bookmark.is_file() and self._bookmark.read_text()):
                file.seek(max(file.tell() - 1, 0))
                if file.read(1) not in (b"", b"\n"):
                    file.write(b"\n")
                self._bookmark.write_text(str(file.tell()))
            file.seek(int(self._bookmark.read_text()))
            for line in file:
                if not line.endswith(b"\n"):
                    file.truncate(file.tell() - len(line))
                    break
                try:
                    head = msgspec.json.decode(line, type=_Head)
                except msgspec.DecodeError:
                    continue
                reached[head.job] = head.sequence
        return reached
