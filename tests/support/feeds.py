"""A feed running in a thread, on a real journal."""

from contextlib import closing, contextmanager
from threading import Thread

from tailcast._service.intake import FeedIntake
from tailcast._service.recovery import StoreRecovery
from tailcast._service.reporting import Reporter
from tailcast._store.database import Database
from tailcast.plugin import Observation, Site


class Running:
    def __init__(self, database, vitals):
        self._database, self.vitals = database, vitals
        self._operator = FeedIntake(
            "operator", None, database, vitals, StoreRecovery(database, vitals), lambda: None
        )

    def correct(self, day, value, series="gas"):
        """As an operator does, with a ZeroMQ message that names no sender."""
        self._operator.submit([Observation(series, day, value)], force=True)

    def held(self):
        """The series whose jobs wait for an upload to end."""
        with self._database.transaction():
            return {name for (name,) in self._database.execute("SELECT series FROM holds")} - {""}

    def stored(self, series="gas"):
        query = "SELECT date(day * 86400, 'unixepoch'), value FROM prices WHERE series = ?"
        with self._database.transaction():
            return dict(self._database.execute(query, (series,)))

    def everything(self):
        with self._database.transaction():
            names = self._database.execute("SELECT DISTINCT series FROM prices").fetchall()
        return {name: self.stored(name) for (name,) in names}

    def changes(self):
        with self._database.transaction():
            return self._database.execute("SELECT count(*) FROM journal").fetchone()[0]

    @property
    def problem(self):
        return self.vitals.problems.get("feed feed", "")


@contextmanager
def running(feed, folder):
    vitals = Reporter()
    with closing(Database(folder / "state")) as database:
        feed.open(Site(folder, folder / "state", database.store_id))
        intake = FeedIntake(
            "feed", feed, database, vitals, StoreRecovery(database, vitals), lambda: None
        )
        thread = Thread(target=intake.run)
        thread.start()
        try:
            yield Running(database, vitals)
        finally:
            intake.stopping.set()
            thread.join()
            feed.close()
