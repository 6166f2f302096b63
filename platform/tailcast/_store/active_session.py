"""What any session can see of the active service on a PostgreSQL store.

The server lists who holds the lock, and what that session is waiting for. The active service says
whether it is ready in the name of a second session, which works even when nothing can be written.
"""

from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

from tailcast._store.postgres import LONGEST_WAIT, SHORT_WAIT, PostgresConnection

#: The advisory lock that the active service holds.
LOCK = 0x5461696C
#: In seconds: how long its session may be silent, and how long a commit may wait for a replica.
LONGEST_SILENCE, LONGEST_REPLICA_WAIT = 5.0, 15.0

# By PostgreSQL's name for a wait or its kind.
_HINDRANCES = {
    "SyncRep": "a commit is waiting for a synchronous replica of PostgreSQL",
    "Lock": "a statement is waiting for a lock that another session of PostgreSQL holds",
}
_IS_WORKING = "(state = 'active' AND wait_event_type IS DISTINCT FROM 'Client')"
_SECONDS = "extract(epoch FROM clock_timestamp() - state_change)"
# A session that waits for a replica does not notice that its client has gone.
_HOLDER = f"""
SELECT application_name, pid, {_IS_WORKING},
    {_SECONDS} > CASE WHEN wait_event = 'SyncRep' THEN {LONGEST_REPLICA_WAIT}
        WHEN {_IS_WORKING} THEN {LONGEST_WAIT} ELSE {LONGEST_SILENCE} END AS is_silent,
    CASE WHEN {_SECONDS} < 1.5 THEN NULL WHEN wait_event_type = 'Lock' THEN 'Lock'
        ELSE wait_event END
FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE locktype = 'advisory' AND granted AND classid = 0 AND objid = {LOCK} AND objsubid = 1
    AND datname = current_database()
"""
_ANNOUNCED = f"""
SELECT application_name FROM pg_stat_activity
WHERE starts_with(application_name, ?) AND {_SECONDS} < {LONGEST_SILENCE}
ORDER BY state_change DESC LIMIT 1
"""
_READY = "ready"


class ActiveSession(NamedTuple):
    name: str
    pid: int
    is_working: bool
    """Whether the server is busy with one of its statements."""
    is_silent: bool
    """Whether it has been silent, or has waited, for so long that it may be deposed."""
    hindrance: str


def active_session(store: PostgresConnection) -> ActiveSession | None:
    if (row := store.execute(_HOLDER).fetchone()) is None:
        return None
    name, pid, is_working, is_silent, wait = row
    hindrance = _HINDRANCES.get(wait, "")
    return ActiveSession(name or "another service", pid, is_working, is_silent, hindrance)


def end_if_silent(store: PostgresConnection) -> None:
    store.execute(f"SELECT pg_terminate_backend(pid) FROM ({_HOLDER}) AS holder WHERE is_silent")


def announce(store: PostgresConnection, pid: int, failing: Sequence[str]) -> None:
    """Speak for the session `pid`. The server keeps the first 63 characters."""
    name = _prefix(pid) + (", ".join(failing) or _READY)
    store.execute("SELECT set_config('application_name', ?, false)", (name[:63],))


def trouble_of(session: ActiveSession, store: PostgresConnection) -> str:
    """Why the session's service is not ready, or nothing."""
    if session.hindrance:
        return session.hindrance
    if (row := store.execute(_ANNOUNCED, (_prefix(session.pid),)).fetchone()) is None:
        return "it does not say that it is ready"
    failing = row[0].removeprefix(_prefix(session.pid))
    return "" if failing == _READY else f"it is held up by: {failing}"


def active_service(url: str) -> str | None:
    """The name of the service that holds the store, if one does."""
    with closing(PostgresConnection(url, patience=SHORT_WAIT)) as store:
        session = active_session(store)
    return None if session is None or session.is_silent else session.name


def _prefix(pid: int) -> str:
    return f"tailcast {pid}: "
