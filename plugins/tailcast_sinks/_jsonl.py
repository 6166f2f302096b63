"""The `jsonl` sink, which writes one JSON document on each line of a file."""

import hashlib
import os
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta

from tailcast.plugin import Document, DocumentsLostError, Options, Sink, Site


class JsonLinesOptions(Options, frozen=True):
    path: Annotated[str, Meta(description="The file for forecasts")] = "forecasts.jsonl"
    scores_path: Annotated[str | None, Meta(description="A file for scores, if wanted")] = None


class _DocumentId(msgspec.Struct):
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

    def verify_sequences(self, sequences: Mapping[str, Mapping[Any, int]]) -> None:
        for kind, file in self._files.items():
            for job, own in sequences.items():
                file.require_not_ahead(job, own[kind])


class _Line(NamedTuple):
    sequence: int = 0
    checksum: int = 0


class _File:
    """One output file, and the last line that it holds of each job."""

    def __init__(self, path: Path, site: Site) -> None:
        self._path = path
        # The offset file holds the byte at which this store's lines begin. Earlier lines came from
        # another store, whose sequence numbers are unrelated.
        digest = hashlib.sha256(f"{site.store_id} {path.name}".encode()).hexdigest()[:12]
        self._offset_file = site.state_dir / f"jsonl-{digest}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        self._last_lines: dict[str, _Line] | None = self._scan()

    def append(self, documents: list[Document]) -> None:
        """Write the documents that the file does not have yet, and flush them to disk."""
        if not documents:
            return
        last_lines = self._scan() if self._last_lines is None else self._last_lines
        self._last_lines = None  # If the write fails, the next one scans the file again.
        with self._path.open("ab") as file:
            if file.tell() == 0:
                self._offset_file.write_text("0")
            for job, _, sequence, body, _ in documents:
                line, last = _Line(sequence, zlib.crc32(body)), last_lines.get(job, _Line())
                if sequence > last.sequence:
                    file.write(body + b"\n")
                    last_lines[job] = line
                elif sequence == last.sequence and line != last:
                    self._start_anew(job)
            file.flush()
            os.fsync(file.fileno())
        self._last_lines = last_lines

    def require_not_ahead(self, job: str, sequence: int) -> None:
        if self._last_lines and self._last_lines.get(job, _Line()).sequence > sequence:
            self._start_anew(job)

    def _start_anew(self, job: str) -> None:
        """Treat the lines so far as another store's."""
        self._offset_file.unlink(missing_ok=True)
        self._last_lines = None
        raise DocumentsLostError(f"the store has gone back: {self._path.name} is ahead for {job}")

    def _scan(self) -> dict[str, _Line]:
        """Read each job's last line, and remove a line that a crash cut short."""
        last_lines = {}
        with self._path.open("a+b") as file:
            if not (self._offset_file.is_file() and self._offset_file.read_text()):
                file.seek(max(file.tell() - 1, 0))
                if file.read(1) not in (b"", b"\n"):
                    file.write(b"\n")
                self._offset_file.write_text(str(file.tell()))
            file.seek(int(self._offset_file.read_text()))
            for line in file:
                if not line.endswith(b"\n"):
                    file.truncate(file.tell() - len(line))
                    break
                try:
                    found = msgspec.json.decode(line, type=_DocumentId)
                except msgspec.DecodeError:
                    continue
                last_lines[found.job] = _Line(found.sequence, zlib.crc32(line[:-1]))
        return last_lines
