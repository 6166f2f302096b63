"""The store's tables, and how those of an earlier format are read as if they were today's."""

from functools import cache
from typing import NamedTuple

from tailcast._base.errors import TailcastError
from tailcast._store.connection import marks

FORMAT = 2


class Table(NamedTuple):
    """Each database has its own names for the types ID, INTEGER, REAL, TEXT, BLOB and ANY."""

    key: str
    """The columns of the primary key. One of the type ID numbers the rows as they are added."""
    rest: str = ""
    """The other columns. Only those marked NULL may be."""

    def columns(self) -> list[list[str]]:
        return [column.split() for column in f"{self.key}, {self.rest}".strip(", ").split(", ")]

    def names(self) -> list[str]:
        return [name for name, *_ in self.columns()]

    def key_names(self) -> list[str]:
        return self.names()[: self.key.count(",") + 1]

    def is_numbered(self) -> bool:
        return self.key == "id ID"

    def definition(self, types: dict[str, str]) -> str:
        columns = [
            f"{name} {types.get(kind, kind)}{'' if may_be_null else ' NOT NULL'}"
            for name, kind, *may_be_null in self.columns()
        ]
        key = [] if self.is_numbered() else [f"PRIMARY KEY ({', '.join(self.key_names())})"]
        return ", ".join(columns + key)


# Keys lead with the day where each job writes one row a day, so that a day's rows share pages.
TABLES = {
    "meta": Table("key TEXT", "value ANY NULL"),
    # Used by `journal`. `messages` has a digest of each message with an id.
    "series": Table("name TEXT"),
    "prices": Table("series TEXT, day INTEGER", "value REAL, source INTEGER"),
    "journal": Table(
        "id ID", "series TEXT, day INTEGER, value REAL NULL, received REAL, source INTEGER"
    ),
    "messages": Table("digest BLOB"),
    # Used by `sources`, `far_dates`, `uploads` and `alarms`.
    "sources": Table("id ID", "feed TEXT, sender TEXT"),
    "claims": Table("series TEXT, day INTEGER, source INTEGER", "value REAL NULL, forced INTEGER"),
    "set_aside": Table(
        "series TEXT, day INTEGER", "value REAL, received REAL, source INTEGER, dismissed INTEGER"
    ),
    "holds": Table("feed TEXT, sender TEXT, series TEXT", "heard REAL NULL"),
    "acknowledged": Table("series TEXT, day INTEGER, value REAL"),
    # Used by `progress`. They hold a JobProgress, a JobState and a FitReport.
    "jobs": Table("name TEXT", "record BLOB"),
    "checkpoints": Table("day INTEGER, job TEXT", "position BLOB"),
    "fits": Table("job TEXT, through INTEGER", "report BLOB"),
    # Used by `archive`, `retention` and `track_records`.
    "documents": Table("id ID", "job TEXT, kind TEXT, sequence INTEGER, origin INTEGER, body BLOB"),
    "samples": Table("job TEXT, origin INTEGER", "paths BLOB"),
    "forgotten": Table("job TEXT, kind TEXT", "sequence INTEGER, day INTEGER"),
    "outcomes": Table("slot INTEGER, job TEXT, series TEXT", "crps REAL, walk REAL, held INTEGER"),
}
INDEXES = (
    "CREATE INDEX IF NOT EXISTS documents_by_origin ON documents (origin, job, kind)",
    "CREATE UNIQUE INDEX IF NOT EXISTS sources_by_name ON sources (feed, sender)",
)
# Source 0 stands for an unknown one, such as whoever gave the prices of format 1.
FIRST_ROWS = "INSERT INTO sources VALUES (0, '', '') ON CONFLICT DO NOTHING"

#: For format 1, the queries that give the tables which have changed since. Those that it lacks
#: are read as empty. It was only ever kept in SQLite.
FORMAT_1_TABLES = {
    "prices": "SELECT *, 0 FROM main.prices",
    "journal": "SELECT *, 0 FROM main.journal",
    "sources": "VALUES (0, '', '')",
    "holds": "SELECT feed, '', series, 0.0 FROM main.holds",
}


@cache
def replace_into(name: str) -> str:
    """The statement that adds a whole row to a table, in place of any with the same key."""
    table = TABLES[name]
    key, names = table.key_names(), table.names()
    changes = ", ".join(f"{column} = excluded.{column}" for column in names[len(key) :])
    action = f"UPDATE SET {changes}" if changes else "NOTHING"
    return (
        f"INSERT INTO {name} VALUES ({marks(len(names))}) "
        f"ON CONFLICT ({', '.join(key)}) DO {action}"
    )


@cache
def append_to(name: str) -> str:
    """The statement that adds a row to a numbered table. It takes every column but the id."""
    names = TABLES[name].names()[1:]
    return f"INSERT INTO {name} ({', '.join(names)}) VALUES ({marks(len(names))})"


def require_known_format(store: object, version: int) -> None:
    if version > FORMAT:
        raise TailcastError(
            f"{store} has store format {version}, and this Tailcast reads up to {FORMAT}: "
            "upgrade Tailcast"
        )
