import sqlite3
from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta
from tailcast.plugin import Document, Options, Sink, Site, hookimpl

TAILCAST_API = 1


class MySinkOptions(Options, frozen=True):
    path: Annotated[str, Meta(description="The database file")] = "my-sink.db"


class MySink(Sink):
    """Keeps every forecast in a table. Its primary key turns away a repeat."""

    name = "my-sink"
    options: MySinkOptions

    def open(self, site: Site) -> None:
        self.store = site.store_id
        # The service opens a sink in one thread and publishes in another.
        path = site.config_dir / self.options.path
        self.database = sqlite3.connect(path, check_same_thread=False)
        self.database.execute(
            "CREATE TABLE IF NOT EXISTS forecasts"
            " (store, job, sequence, json, PRIMARY KEY (store, job, sequence))"
        )

    def publish(self, documents: Sequence[Document]) -> None:
        forecasts = [one for one in documents if one.kind == "forecast"]
        rows = [(self.store, one.job, one.sequence, one.body.decode()) for one in forecasts]
        with self.database:
            self.database.executemany("INSERT OR IGNORE INTO forecasts VALUES (?, ?, ?, ?)", rows)

    def close(self) -> None:
        self.database.close()


@hookimpl
def tailcast_sinks() -> list[type[Sink]]:
    return [MySink]
