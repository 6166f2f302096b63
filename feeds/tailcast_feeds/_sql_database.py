"""Running the `sql` feed's query: read-only, within its limits, and without showing a password."""

import math
import re
import sqlite3
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from threading import Event, Thread
from typing import TYPE_CHECKING, Any, NamedTuple

from tailcast.plugin import TailcastError, lazy_import, without_secrets
from tailcast_feeds._sql_postgres import load_every_cell

if TYPE_CHECKING:
    import sqlalchemy
else:
    sqlalchemy = lazy_import("sqlalchemy")

#: The parameter whose value the feed gives.
SINCE = "since"

_BATCH = 5000
_CELLS_PER_ROW = 10
_MOST_ABANDONED = 5
_SQLITE_STEPS_PER_CHECK = 100_000
_QUOTES_AND_COMMENTS = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_ONE_SELECT = re.compile(r"[\s(]*(select|with)\b[^;]*;?\s*", re.IGNORECASE)
# The drivers that pip knows by another name than Python does.
_PACKAGES = {
    "psycopg": '".[postgres]"',
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
    "mysql": "mysql-connector-python",
}
_URL_ADVICE = (
    "the option 'url' must be like postgresql://USER:PASSWORD@HOST:5432/DATABASE or "
    "sqlite:///FILE, with any special character in the user or password percent-encoded"
)


class Result(NamedTuple):
    columns: list[str]
    rows: list[Sequence[Any]]


class Query:
    """One SELECT on one database. Each run has a new connection, so an outage leaves no trace."""

    def __init__(self, url: str, text: str, parameters: Mapping[str, Any], folder: Path) -> None:
        if not find_spec("sqlalchemy"):
            raise TailcastError('it needs SQLAlchemy: install the extra, `pip install ".[sql]"`')
        self._url = url
        self._engine = self._engine_for(_parsed(url), folder)
        self._statement, self._parameters = _statement(text), dict(parameters)
        self.parameter_names = set(self._statement.compile().params)
        self._require_parameters()
        self._abandoned: list[Future[Result]] = []

    def run(self, since: date, timeout: float, max_rows: int, stopping: Event) -> Result:
        """The whole result, or a `TailcastError`.

        The query runs in a thread of its own, because a driver can block for ever on a dead link.
        """
        self._abandoned = [one for one in self._abandoned if not one.done()]
        if len(self._abandoned) >= _MOST_ABANDONED:
            raise TailcastError(f"{_MOST_ABANDONED} queries that timed out have still not ended")
        outcome, deadline = Future[Result](), time.monotonic() + timeout

        def work() -> None:
            try:
                outcome.set_result(self._fetch(since, deadline, max_rows))
            except Exception as error:
                outcome.set_exception(TailcastError(self._describe(error)))

        Thread(target=work, daemon=True).start()
        while not (outcome.done() or stopping.is_set() or time.monotonic() > deadline):
            wait([outcome], 0.1)
        if outcome.done() and not (outcome.exception() and time.monotonic() > deadline):
            return outcome.result()
        self._abandoned.append(outcome)
        raise TailcastError(f"the database gave no result within the timeout of {timeout:g} s")

    def _fetch(self, since: date, deadline: float, max_rows: int) -> Result:
        values = self._parameters | ({SINCE: since} if SINCE in self.parameter_names else {})
        statement = self._statement.bindparams(*(_bound(*item) for item in values.items()))
        # Nothing is committed: leaving the block rolls the transaction back.
        with self._engine.connect() as connection:
            _restrict(connection, deadline)
            if (connection.dialect.name, connection.dialect.driver) == ("postgresql", "psycopg"):
                load_every_cell(connection.connection.driver_connection)
            # Streamed, so that a result over the limit is never held whole.
            with connection.execute(statement, execution_options={"yield_per": _BATCH}) as cursor:
                result = Result([*cursor.keys()], [])
                for batch in cursor.partitions(_BATCH):
                    result.rows.extend(map(tuple, batch))
                    _require_within(max_rows, result)
                    if time.monotonic() > deadline:
                        raise TimeoutError
        return result

    def _engine_for(self, url: "sqlalchemy.URL", folder: Path) -> "sqlalchemy.Engine":
        settings: dict[str, Any] = {"poolclass": sqlalchemy.NullPool, "hide_parameters": True}
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        if url.drivername in ("postgresql+psycopg", "postgresql+psycopg2"):
            # These end the thread of a query whose link has died.
            url = url.set(query={"connect_timeout": "10", "keepalives_idle": "60", **url.query})
        if url.get_backend_name() == "sqlite":
            path = folder / Path(url.database or "").expanduser()
            settings["creator"] = lambda: _open_for_reading(path)
        try:
            return sqlalchemy.create_engine(url, **settings)
        except ImportError as error:
            module = (error.name or url.get_driver_name()).partition(".")[0]
            wanted = _PACKAGES.get(module, module)
            advice = f"the driver for {url.drivername} is missing ({error}): install {wanted}"
        except sqlalchemy.exc.NoSuchModuleError:
            advice = f"SQLAlchemy knows no database {url.drivername!r}: install its dialect"
        except Exception as error:
            advice = self._describe(error)
        raise TailcastError(advice)

    def _require_parameters(self) -> None:
        if SINCE in self._parameters:
            raise TailcastError(f"the feed gives :{SINCE} its value: set `start` instead")
        if missing := sorted(self.parameter_names - {SINCE, *self._parameters}):
            raise TailcastError(
                f"`parameters` has no value for the query's :{missing[0]}. Write a colon that "
                r"begins no parameter as \:, and a parameter's cast as CAST(:name AS type)"
            )
        if unused := sorted(self._parameters.keys() - self.parameter_names):
            raise TailcastError(f"the query has no parameter :{unused[0]}")

    def _describe(self, error: Exception) -> str:
        """The driver's own words, in one line. SQLAlchemy's would repeat the whole query."""
        cause = getattr(error, "orig", None) or error
        words = str(cause).partition("\nLINE ")[0] or type(cause).__name__
        return " ".join(without_secrets(words, url=self._url).split())


def _parsed(url: str) -> "sqlalchemy.URL":
    # After an @ in the password, its rest would be taken for the host, and shown in errors.
    has_stray_at = url.count("@") > 1 or re.search(r"[?&](passw(or)?d|pwd)=[^&]*@", url, re.I)
    if has_stray_at and not url.startswith("sqlite"):
        raise TailcastError(_URL_ADVICE)
    try:
        return sqlalchemy.make_url(url)
    except (sqlalchemy.exc.ArgumentError, ValueError):  # Its message may quote the password.
        raise TailcastError(_URL_ADVICE) from None


def _statement(text: str) -> "sqlalchemy.TextClause":
    if not _ONE_SELECT.fullmatch(_QUOTES_AND_COMMENTS.sub(" ", text)):
        raise TailcastError("the query must be one statement that begins with SELECT or WITH")
    return sqlalchemy.text(text.strip().removesuffix(";"))


def _bound(name: str, value: Any) -> "sqlalchemy.BindParameter[Any]":
    """A list is for `IN :name`. Text has no type, so that it also compares with dates and enums."""
    is_list = isinstance(value, list | tuple)
    is_text = any(isinstance(one, str) for one in (value if is_list else [value]))
    kind = sqlalchemy.types.TypeEngine[str]() if is_text else None
    return sqlalchemy.bindparam(name, value, kind, expanding=is_list)


def _open_for_reading(path: Path) -> sqlite3.Connection:
    if not path.is_file():
        raise TailcastError(f"there is no file {path}")
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def _restrict(connection: "sqlalchemy.Connection", deadline: float) -> None:
    """Have the database refuse writes and end the query in time, where we know how to."""
    if connection.dialect.name == "postgresql":
        milliseconds = max(math.ceil(1000 * (deadline - time.monotonic())), 1)
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {milliseconds}")
    elif isinstance(driver := connection.connection.driver_connection, sqlite3.Connection):
        driver.set_progress_handler(lambda: time.monotonic() > deadline, _SQLITE_STEPS_PER_CHECK)


def _require_within(max_rows: int, result: Result) -> None:
    count, most_cells = len(result.rows), _CELLS_PER_ROW * max_rows
    if count > max_rows or count * len(result.columns) > most_cells:
        excess = f"{max_rows:,} rows" if count > max_rows else f"{most_cells:,} cells"
        raise TailcastError(
            f"the query gives over {excess}, so none was taken: narrow it, or raise `max_rows`"
        )
