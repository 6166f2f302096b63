"""The store's tables: those of format 1, and the changes that lead from each format to the next.

A new store is made by applying all of them, so it cannot differ from one that was migrated.
"""

import sqlite3
import uuid

APPLICATION_ID = 0x5461696C

# The tables are used by these modules:
#   journal        series, prices, journal, messages (ids already seen)
#   sources        sources (a feed and a sender each), claims
#   far_dates      set_aside
#   uploads        holds
#   alarms         acknowledged
#   progress       jobs (a JobProgress each), checkpoints (a JobState each), fits (a FitReport each)
#   archive        documents, samples (paths kept for joint scores)
#   track_records  outcomes
# Keys lead with the day where each job writes one row a day, so that a day's rows share pages.
_FORMAT_1 = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID;
CREATE TABLE series (name TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE prices (series TEXT, day INTEGER, value REAL NOT NULL, PRIMARY KEY (series, day))
    WITHOUT ROWID;
CREATE TABLE journal (
    id INTEGER PRIMARY KEY, series TEXT NOT NULL, day INTEGER NOT NULL, value REAL,
    received REAL NOT NULL);
CREATE TABLE messages (digest BLOB PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE holds (feed TEXT, series TEXT, PRIMARY KEY (feed, series)) WITHOUT ROWID;
CREATE TABLE jobs (name TEXT PRIMARY KEY, record BLOB NOT NULL);
CREATE TABLE checkpoints (day INTEGER, job TEXT, position BLOB NOT NULL, PRIMARY KEY (day, job));
CREATE TABLE fits (job TEXT, through INTEGER, report BLOB NOT NULL, PRIMARY KEY (job, through));
CREATE TABLE samples (job TEXT, origin INTEGER, paths BLOB NOT NULL, PRIMARY KEY (job, origin));
CREATE TABLE outcomes (
    slot INTEGER, job TEXT, series TEXT, crps REAL NOT NULL, walk REAL NOT NULL,
    held INTEGER NOT NULL, PRIMARY KEY (slot, job, series)) WITHOUT ROWID;
CREATE TABLE documents (
    id INTEGER PRIMARY KEY AUTOINCREMENT, job TEXT NOT NULL, kind TEXT NOT NULL,
    sequence INTEGER NOT NULL, origin INTEGER NOT NULL, body BLOB NOT NULL);
CREATE INDEX documents_by_origin ON documents (origin, job, kind);
"""
# Source 0 stands for an unknown one, such as whoever gave the prices of format 1.
_FORMAT_2 = """
CREATE TABLE sources (
    id INTEGER PRIMARY KEY, feed TEXT NOT NULL, sender TEXT NOT NULL, UNIQUE (feed, sender));
INSERT INTO sources VALUES (0, '', '');
ALTER TABLE prices ADD COLUMN source INTEGER NOT NULL DEFAULT 0;
ALTER TABLE journal ADD COLUMN source INTEGER NOT NULL DEFAULT 0;
CREATE TABLE claims (
    series TEXT, day INTEGER, source INTEGER, value REAL, forced INTEGER NOT NULL,
    PRIMARY KEY (series, day, source)) WITHOUT ROWID;
CREATE TABLE set_aside (
    series TEXT, day INTEGER, value REAL NOT NULL, received REAL NOT NULL, source INTEGER NOT NULL,
    dismissed INTEGER NOT NULL, PRIMARY KEY (series, day)) WITHOUT ROWID;
CREATE TABLE acknowledged (
    series TEXT, day INTEGER, value REAL, PRIMARY KEY (series, day, value)) WITHOUT ROWID;
ALTER TABLE holds RENAME TO old_holds;
CREATE TABLE holds (
    feed TEXT, sender TEXT, series TEXT, heard REAL, PRIMARY KEY (feed, sender, series))
    WITHOUT ROWID;
INSERT INTO holds SELECT feed, '', series, 0 FROM old_holds;
DROP TABLE old_holds;
"""
_FORMATS = (_FORMAT_1, _FORMAT_2)
FORMAT = len(_FORMATS)


def format_of(connection: sqlite3.Connection) -> int:
    """The store's format, or 0 for an empty file."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def bring_up_to_date(connection: sqlite3.Connection) -> None:
    """Make the tables, or migrate them. It is one transaction, so a kill leaves the old format."""
    if changes := "".join(_FORMATS[format_of(connection) :]):
        connection.executescript(
            f"BEGIN; {changes}"
            f"INSERT OR IGNORE INTO meta VALUES ('store_id', '{uuid.uuid4().hex}');"
            f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT}; COMMIT"
        )
