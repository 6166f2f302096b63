"""The alarms on data that is probably wrong, and an operator's word that they have been seen."""

from contextlib import closing

from tailcast._base.days import to_date
from tailcast._base.errors import TailcastError
from tailcast._engine.state import Suspect
from tailcast._store.connection import Connection, Location, StoreError
from tailcast._store.database import open_for_amending
from tailcast._store.far_dates import FarDates
from tailcast._store.progress import Checkpoints
from tailcast._store.schema import replace_into
from tailcast._store.uploads import Uploads


class Acknowledgements:
    def __init__(self, connection: Connection) -> None:
        self._execute = connection.execute

    def add(self, suspect: Suspect) -> None:
        self._execute(replace_into("acknowledged"), suspect.key)

    def covers(self, suspect: Suspect) -> bool:
        query = "SELECT 1 FROM acknowledged WHERE series = ? AND day = ? AND value = ?"
        return bool(self._execute(query, suspect.key).fetchone())


def acknowledge(location: Location, series: str, day: int | None) -> list[str]:
    """End the alarms on `series`, or only those of one `day`. Returns each in words."""
    with closing(open_for_amending(location)) as store:
        store.begin_reading()  # Reading every job takes a while, and so must not lock the store.
        checkpoints, acknowledged = Checkpoints(store), Acknowledgements(store)
        suspects = {
            suspect.key: suspect
            for job, progress in checkpoints.progress_by_job().items()
            if (state := checkpoints.newest_state(job, progress))
            for suspect in state.suspects
            if suspect.series == series and day in (None, suspect.day)
        }
        store.execute("COMMIT")
        try:
            store.begin_writing()
            ended = [one.warning for one in suspects.values() if not acknowledged.covers(one)]
            for suspect in suspects.values():
                acknowledged.add(suspect)
            ended += _dismiss_stored(store, series, day)
            store.execute("COMMIT")
        except StoreError as error:
            raise TailcastError(f"cannot write to the store: {error}") from None
    return ended


def _dismiss_stored(store: Connection, series: str, day: int | None) -> list[str]:
    ended, far_dates, uploads = [], FarDates(store), Uploads(store)
    for name, own_day in far_dates.alarms():
        if name == series and day in (None, own_day):
            far_dates.dismiss(series, own_day)
            ended.append(set_aside_warning(series, own_day))
    if day is None and series in uploads.broken_off():
        uploads.dismiss(series)
        ended.append(broken_off_warning(series))
    return ended


def set_aside_warning(series: str, day: int) -> str:
    return f"suspect date: the price of {series} dated {to_date(day)} is set aside"


def broken_off_warning(series: str) -> str:
    return f"an upload of {series} broke off, so its history may be incomplete"
