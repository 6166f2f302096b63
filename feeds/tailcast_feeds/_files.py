"""The `file` feed, which watches a file or a folder."""

import logging
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from tailcast.plugin import (
    Feed,
    Intake,
    Observation,
    ReadingOptions,
    Site,
    TailcastError,
    delivery_period,
    read_observations,
)
from tailcast_feeds._upload import finish_upload, upload

_IN_PROGRESS = (".tmp", ".temp", ".part", ".partial", ".crdownload", ".filepart", ".swp", "~")
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")
# A last line without a line end may be half written ("25.4" of "25.43"), so it waits longer.
_SETTLE_FACTOR_IF_UNENDED = 10
_LARGEST_READ = 256 << 20

log = logging.getLogger("tailcast")


class FileOptions(ReadingOptions, frozen=True, kw_only=True):
    path: Annotated[str, Meta(description="A file, or a folder of them")]
    pattern: Annotated[str, Meta(pattern=r"^[^/]+$", description="In a folder, which files")] = "*"
    series: Annotated[
        dict[str, str], Meta(description="Series and their columns; default all")
    ] = {}
    prefix: Annotated[str, Meta(description="Begins each series; {file} is the file's stem")] = ""
    settle: Annotated[float, Meta(gt=0, le=3600, description="Seconds a file must rest")] = 1.5


@dataclass
class _WatchedFile:
    """A file's current `version`, and the monotonic time `since` which it has been unchanged."""

    version: tuple[int, ...]
    since: float
    settle_factor: int = 1
    """It is read after staying unchanged for this multiple of `settle`. 0 once it has been read."""
    problem: str = ""


class FileFeed(Feed):
    """Watches a file or folder, and takes new and corrected prices once a file has come to rest."""

    name = "file"
    options: FileOptions

    @classmethod
    def check_options(cls, folder: Path) -> dict[str, Any]:
        (folder / "prices.csv").write_text("date,gas\n2024-03-01,25.4\n2024-03-04,25.9\n")
        return {"path": "prices.csv", "settle": 0.05}

    def open(self, site: Site) -> None:
        self._path = site.config_dir / Path(self.options.path).expanduser()
        self._watched: dict[Path, _WatchedFile] = {}

    def run(self, intake: Intake) -> None:
        while not intake.stopping.is_set():
            self._scan()
            self._submit_settled(intake)
            problems = [file.problem for file in self._watched.values() if file.problem]
            problems += [f"{self._path} does not exist"] * (not self._path.exists())
            intake.report("; ".join(problems[:3]) or None)
            intake.stopping.wait(min(self.options.settle / 3, 5))

    def _scan(self) -> None:
        """List the files, and restart the wait of each one that is new or has changed."""
        paths = [self._path]
        if self._path.is_dir():
            visible = (p for p in self._path.glob(self.options.pattern) if p.name[0] not in ".~")
            paths = [path for path in visible if not path.name.endswith(_IN_PROGRESS)]
        versions = {path: version for path in paths if (version := _version(path))}
        self._watched = {
            path: known
            if (known := self._watched.get(path)) and known.version == version
            else _WatchedFile(version, time.monotonic())
            for path, version in versions.items()
        }

    def _submit_settled(self, intake: Intake) -> None:
        now, settle = time.monotonic(), self.options.settle
        files = self._watched.items()
        settled = [path for path, f in files if 0 < f.settle_factor * settle <= now - f.since]
        # Oldest first, so that of two files with a price for one date the newer counts.
        for path in sorted(settled, key=lambda path: (self._watched[path].version[0], path)):
            self._submit_file(path, self._watched[path], intake)
        if settled:
            finish_upload(intake)

    def _submit_file(self, path: Path, file: _WatchedFile, intake: Intake) -> None:
        """Read one file and submit its prices, holding back a last line that may be unfinished."""
        content, whole = b"", True
        try:
            with path.open("rb") as opened:
                content = opened.read(_LARGEST_READ)
            if _version(path) != file.version:
                return
            whole = file.settle_factor > 1 or _is_ended(content)
            observations = self._read(content if whole else _ended_lines(content), path)
        except OSError as error:
            file.problem, file.since = f"{path}: {error.strerror}", time.monotonic()
            return
        except TailcastError as error:
            if whole:
                file.problem = str(error)
                intake.reject(file.problem)
        else:
            # The id keeps a restart from putting an old file's price back over its correction.
            upload(intake, observations, id=f"{path.name} {file.version[:2]}", sender=_shown(path))
            file.problem = ""
        file.settle_factor = 0 if whole else _SETTLE_FACTOR_IF_UNENDED

    def _read(self, content: bytes, path: Path) -> list[Observation]:
        options = self.options
        names = {column: series for series, column in options.series.items()}
        observations, notes = read_observations(content, path.name, options, list(names))
        for note in notes:
            log.info("%s: %s", path.name, note)
        prefix = options.prefix.replace("{file}", path.stem)
        renamed = {}
        for column in {one.series for one in observations}:
            bare = column if column in names else delivery_period(column)[0]
            renamed[column] = prefix + names.get(bare, bare) + column.removeprefix(bare)
        return [one._replace(series=renamed[one.series]) for one in observations]


def _shown(path: Path) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in path.name)


def _version(path: Path) -> tuple[int, ...] | None:
    """A file's modification time, size and inode, or None if it is not a file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size, status.st_ino) if path.is_file() else None


def _is_ended(content: bytes) -> bool:
    """Whether `content` is safe to read whole: it ends a line, or its format shows truncation.

    A truncated workbook, Parquet or JSON file fails to parse, so it cannot give a wrong price.
    """
    return content.startswith(_BINARY) or content.rstrip(b"\0").endswith((b"\n", b"\r", b"}", b"]"))


def _ended_lines(content: bytes) -> bytes:
    """`content` up to its last line end."""
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    return content[: end + (content[end : end + 1] == b"\0" and end % 2)]  # UTF-16 has two bytes.
