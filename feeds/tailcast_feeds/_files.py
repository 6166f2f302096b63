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
    read_observations,
)
from tailcast_feeds._upload import finish, upload

_IN_PROGRESS = (".tmp", ".temp", ".part", ".partial", ".crdownload", ".filepart", ".swp", "~")
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")
# "25.4" may be the start of "25.43", so a last line without its end waits so many times as long.
_UNENDED_PATIENCE = 10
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
class _Watched:
    version: tuple[int, ...]
    since: float
    patience: int = 1
    """How many times `settle` it must rest before it is read, or 0 once it has been."""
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
        self._watched: dict[Path, _Watched] = {}

    def run(self, intake: Intake) -> None:
        while not intake.stopping.is_set():
            self._look()
            self._take_rested(intake)
            problems = [file.problem for file in self._watched.values() if file.problem]
            problems += [f"{self._path} does not exist"] * (not self._path.exists())
            intake.report("; ".join(problems[:3]) or None)
            intake.stopping.wait(min(self.options.settle / 3, 5))

    def _look(self) -> None:
        paths = [self._path]
        if self._path.is_dir():
            found = self._path.glob(self.options.pattern)
            paths = [
                p for p in found if p.name[0] not in ".~" and not p.name.endswith(_IN_PROGRESS)
            ]
        versions = {path: version for path in paths if (version := _version(path))}
        self._watched = {
            path: known
            if (known := self._watched.get(path)) and known.version == version
            else _Watched(version, time.monotonic())
            for path, version in versions.items()
        }

    def _take_rested(self, intake: Intake) -> None:
        now, settle = time.monotonic(), self.options.settle
        rested = [p for p, f in self._watched.items() if 0 < f.patience * settle <= now - f.since]
        # Oldest first, so that of two files with a price for one date the newer counts.
        for path in sorted(rested, key=lambda path: (self._watched[path].version[0], path)):
            self._take(path, self._watched[path], intake)
        if rested:
            finish(intake)

    def _take(self, path: Path, file: _Watched, intake: Intake) -> None:
        content, whole = b"", True
        try:
            with path.open("rb") as opened:
                content = opened.read(_LARGEST_READ)
            if _version(path) != file.version:
                return
            whole = file.patience > 1 or _is_ended(content)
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
            upload(intake, observations, id=f"{path.name} {file.version[:2]}")
            file.problem = ""
        file.patience = 0 if whole else _UNENDED_PATIENCE

    def _read(self, content: bytes, path: Path) -> list[Observation]:
        options = self.options
        names = {column: series for series, column in options.series.items()}
        observations, notes = read_observations(content, path.name, options, list(names))
        for note in notes:
            log.info("%s: %s", path.name, note)
        prefix = options.prefix.replace("{file}", path.stem)
        return [
            one._replace(series=prefix + names.get(one.series, one.series)) for one in observations
        ]


def _version(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size, status.st_ino) if path.is_file() else None


def _is_ended(content: bytes) -> bool:
    """A workbook or Parquet file that is cut short cannot be read at all, and neither can JSON."""
    return content.startswith(_BINARY) or content.rstrip(b"\0").endswith((b"\n", b"\r", b"}", b"]"))


def _ended_lines(content: bytes) -> bytes:
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    return content[: end + (content[end : end + 1] == b"\0" and end % 2)]  # UTF-16 has two bytes.
