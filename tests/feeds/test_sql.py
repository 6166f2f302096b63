"""The `sql` feed on SQLite and on a real PostgreSQL."""

import logging
import sqlite3
import sys
import traceback
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import psycopg
import pytest

from support.feeds import running
from support.harness import eventually
from support.postgres import PASSWORD, Link
from tailcast.plugin import Site, TailcastError
from tailcast.testing import checks_for
from tailcast_feeds._sql import SqlFeed
from tailcast_feeds._sql_cells import moment_in, number_in

TODAY = datetime.now(UTC).date()
ALL = "SELECT * FROM prices"
TABLE = """
CREATE TABLE prices (day date, gas numeric(10, 3));
INSERT INTO prices VALUES ('2024-03-01', 25.4), ('2024-03-04', 25.9);
"""
STORED = {"2024-03-01": 25.4, "2024-03-04": 25.9}
FIRST = date(2024, 3, 1)


class Desk:
    """A database, with the feed that reads it."""

    def __init__(self, url, folder):
        self.url, self.folder = url, folder

    def execute(self, script):
        if self.url.startswith("sqlite"):
            with closing(sqlite3.connect(self.folder / "desk #1.db")) as database:
                database.executescript(script)
        else:
            with psycopg.connect(self.url) as database:
                database.execute(script)

    def fill(self, columns, rows):
        values = ", ".join(map(str, rows)).replace("None", "NULL")
        self.execute(f"CREATE TABLE prices ({columns}); INSERT INTO prices VALUES {values}")

    @contextmanager
    def feed(self, query=ALL, **options):
        feed = SqlFeed(**{"url": self.url, "query": query, "every": 0.02} | options)
        with running(feed, self.folder) as live:
            yield live

    def read(self, query=ALL, **options):
        """The feed's problem and the stored values by series, once it has polled."""
        with self.feed(query, **options) as feed:
            wait_for_polls(feed)
            return feed.problem, feed.everything()


def wait_for_polls(feed):
    """Until a whole poll has been made from now on."""
    reports, report = [], feed.vitals.report

    def counted(part, problem):
        report(part, problem)
        reports.append(part)

    feed.vitals.report = counted
    eventually(lambda: reports.count("feed feed") > 1)


@pytest.fixture
def sqlite(tmp_path):
    return Desk("sqlite:///desk #1.db", tmp_path)


@pytest.fixture
def postgresql(postgres, tmp_path):
    return Desk(postgres.new_database(), tmp_path)


@pytest.fixture(params=["sqlite", "postgresql"])
def desk(request):
    return request.getfixturevalue(request.param)


def test_new_and_changed_rows_are_taken_and_nothing_is_retracted(desk):
    desk.execute(TABLE)
    with desk.feed() as feed:
        assert eventually(feed.stored) == STORED
        desk.execute("INSERT INTO prices VALUES ('2024-03-05', -1), ('2024-02-29', 0)")
        desk.execute("UPDATE prices SET gas = 25.5 WHERE day = '2024-03-01'")
        wanted = STORED | {"2024-02-29": 0, "2024-03-01": 25.5, "2024-03-05": -1}
        eventually(lambda: feed.stored() == wanted)
        desk.execute("DELETE FROM prices WHERE gas = 0; UPDATE prices SET gas = NULL WHERE gas < 0")
        wait_for_polls(feed)
        assert (feed.stored(), feed.changes(), feed.problem) == (wanted, 5, "")


def test_a_correction_stands_until_the_database_changes_its_own_value(desk):
    desk.execute(TABLE)
    with desk.feed() as feed:
        eventually(feed.stored)
        feed.correct(FIRST, 30.0)
        feed.correct(date(2024, 3, 4), None)
        wait_for_polls(feed)
        assert feed.stored() == {"2024-03-01": 30}
    with desk.feed() as feed:
        wait_for_polls(feed)
        assert feed.stored() == {"2024-03-01": 30}
        desk.execute("UPDATE prices SET gas = gas + 1")
        eventually(lambda: feed.stored() == {"2024-03-01": 26.4, "2024-03-04": 26.9})


def test_a_date_that_was_set_aside_is_taken_once_the_series_reaches_it(sqlite):
    days = [str(TODAY + timedelta(ahead)) for ahead in (0, 5, 10)]
    sqlite.fill("day, gas", [(days[0], 1), (days[2], 3)])
    with sqlite.feed() as feed:
        assert eventually(feed.stored) == {days[0]: 1}
        sqlite.execute(f"INSERT INTO prices VALUES ('{days[1]}', 2)")
        eventually(lambda: feed.stored() == dict(zip(days, [1, 2, 3], strict=True)))


def test_a_long_result_with_bound_parameters(desk):
    odd = "x'; DROP TABLE prices; --"
    desk.fill(
        "hub char(6), price double precision, traded date, book text",
        [
            ("TTF", 25.4, "2024-03-01", "a"),
            ("NBP", 61.5, "2024-03-01", "a"),
            ("PEG", 24.0, "2024-03-01", "a"),
            ("TTF", 99.0, "2024-03-04", "b"),
            ("TTF", 99.0, "2024-02-01", "a"),
            ("NBP", None, "2024-03-04", "a"),
        ],
    )
    query = """
        -- The desk's closes; nothing else.
        SELECT hub, price, traded FROM prices
        WHERE hub IN :hubs AND book IN (:book, :odd, ';', '5%') AND traded >= :after
          AND price > :low AND traded < :before;
    """
    parameters = {"hubs": ["TTF", "NBP"], "book": "a", "odd": odd, "low": 0.5}
    parameters |= {"after": FIRST, "before": "2024-04-01"}
    options = {"parameters": parameters, "date_column": "Traded", "series_column": "hub"}
    both = {"TTF": {"2024-03-01": 25.4}, "NBP": {"2024-03-01": 61.5}}
    assert desk.read(query, **options) == ("", both)
    problem, stored = desk.read(query, **options, series={"a": "NBP", "b": "TFF"}, prefix="uk.")
    assert (problem, stored) == ("no row is for 'TFF'", both | {"uk.a": both["NBP"]})


def test_with_since_old_dates_are_read_only_in_a_rescan(desk):
    days = [str(TODAY - timedelta(back)) for back in (30, 14, 0)]
    desk.fill("day date, gas real", [(day, 25.4) for day in days])
    for rescan, oldest in ((1e6, 25.4), (0.1, 27.5)):
        with desk.feed(ALL + " WHERE day >= :since", rescan=rescan) as feed:
            wait_for_polls(feed)
            new = 26.5 + (rescan < 1)
            desk.execute(f"UPDATE prices SET gas = {new}")
            wanted = dict(zip(days, [oldest, new, new], strict=True))
            eventually(lambda wanted=wanted: feed.stored() == wanted)


def test_a_bad_cell_is_named_and_costs_only_its_own_price(desk):
    rows = [("2024-03-01", " 25,4 ", "n/a"), ("2024-03-04", "tbc", "1,234.5"), (None, "1", "1")]
    desk.fill("day text, gas text, coal text", [*rows, ("9999-12-31", "1", "1")])
    with desk.feed() as feed:
        problem = eventually(lambda: feed.problem)
        assert feed.everything() == {"gas": {"2024-03-01": 25.4}, "coal": {"2024-03-04": 1234.5}}
        for cause in (
            "gas on 2024-03-04: 'tbc' is not",
            "NULL is not a date",
            "'9999-12-31' is out",
        ):
            assert cause in problem
        desk.execute("DELETE FROM prices WHERE gas = '1'")
        desk.execute("UPDATE prices SET gas = '25.9' WHERE gas = 'tbc'")
        eventually(lambda: feed.stored() == STORED and not feed.problem)


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        *[(text, None, 1234.5) for text in ("1.234,5", "1 234,5", "1'234.5", "1.2345e3")],
        *[(text, None, None) for text in ("", " NULL", "#N/A", "NaN", float("nan"))],
        ("1.234", None, 1.234),
        ("0,125", None, 0.125),
        ("−.5", None, -0.5),
        ("1.234", "comma", 1234),
        ("1,234", "comma", 1.234),
        ("1,234", "point", 1234),
        ("1,234", None, "two ways"),
        ("25,4", "point", "not a number"),
        *[(cell, None, "not a number") for cell in ("1_0", "inf", "e5", "25 4", True, b"1")],
        (float("inf"), None, "larger than"),
    ],
)
def test_numbers(cell, decimal, value):
    if isinstance(value, str):
        with pytest.raises(ValueError, match=value):
            number_in(cell, decimal)
    else:
        assert number_in(cell, decimal) == value


def test_dates():
    for cell, stated in [(20240301, None), ("2024-03-01 17:30", None), ("01/03/24", "%d/%m/%y")]:
        assert moment_in(cell, stated).date() == FIRST
    for cell in ("01/03/2024", 1709251200, 1901010110000, 45352, "2024-02-30"):
        with pytest.raises(ValueError, match="is not a date"):
            moment_in(cell, None)


def test_a_timestamp_with_a_zone_has_the_date_of_the_desks_zone(desk):
    desk.fill("at timestamptz, gas numeric", [("2024-02-29 23:00:00+00:00", 25.4)])
    problem, stored = desk.read()
    assert "set `timezone`" in problem and not stored
    assert desk.read(timezone="Europe/Berlin") == ("", {"gas": {"2024-03-01": 25.4}})


def test_different_prices_for_a_date_need_a_rule(sqlite):
    rows = [("2024-03-01 17:00", 3), ("2024-03-01 09:00", 1), *[("2024-03-04", 5)] * 2]
    sqlite.fill("at, gas", rows)
    problem, stored = sqlite.read()
    assert "different prices for 2024-03-01" in problem and stored == {"gas": {"2024-03-04": 5}}
    for rule, value in (("first", 1), ("last", 3), ("mean", 2)):
        assert sqlite.read(duplicates=rule)[1]["gas"]["2024-03-01"] == value


@pytest.mark.parametrize("kind", ["timestamptz", "timestamp"])
@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_hours_make_whole_local_days(desk, kind, first):
    times = pd.date_range(first, periods=60, freq="h", tz="Europe/Berlin")
    prices = pd.Series(range(60), times) ** 2 / 8
    written = times.tz_convert("UTC") if kind == "timestamptz" else times.tz_localize(None)
    desk.fill(f"at {kind}, gas numeric", zip(map(str, written), prices, strict=True))
    means = prices.groupby(times.strftime("%F")).mean()[:2].to_dict()
    problem, stored = desk.read(hours="base", timezone="Europe/Berlin")
    assert not problem and stored == {"gas": pytest.approx(means)}
    _, stored = desk.read(hours="each", timezone="Europe/Berlin")
    assert list(stored["gas@09:00"].values()) == prices.at_time("09:00").tolist()[:2]


ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT {} FROM n"


@pytest.mark.parametrize(
    ("query", "options", "cause"),
    [
        (ENDLESS.format("'2024-03-01' AS day, i"), {"max_rows": 7000}, "over 7,000 rows"),
        (ENDLESS.format("max(i)"), {"timeout": 0.1}, "within the timeout of 0.1 s"),
        ("SELECT * FROM missing", {}, "missing"),
        (ALL + " WHERE gas < 0", {}, "gives no prices"),
        (ALL, {"series": {"gas": "close"}}, "no column named 'close': it has day, gas"),
        ("SELECT day, gas, gas FROM prices", {}, "several columns named 'gas'"),
        ("SELECT day, 'TTF' AS hub, gas FROM prices", {}, "give it as `series_column`"),
        (ALL, {"series_column": "gas"}, "must give three columns"),
    ],
)
def test_a_result_that_does_not_fit_stores_nothing(desk, query, options, cause):
    desk.execute(TABLE)
    problem, stored = desk.read(query, **options)
    assert cause in problem and not stored


def test_a_query_changes_nothing(desk):
    desk.execute(TABLE)
    query = "WITH one AS (SELECT 1) DELETE FROM prices RETURNING *"
    if desk.url.startswith("postgres"):
        desk.execute(
            "CREATE FUNCTION wipe() RETURNS int AS 'DELETE FROM prices; SELECT 1' LANGUAGE sql"
        )
        query = "SELECT day, wipe() FROM prices"
    assert "readonly" in desk.read(query)[0].replace("-", "")
    assert desk.read() == ("", {"gas": STORED})


def test_a_missing_file_is_awaited_and_not_created(sqlite):
    with sqlite.feed() as feed:
        assert "there is no file" in eventually(lambda: feed.problem)
        assert not list(sqlite.folder.glob("*.db"))
        sqlite.execute(TABLE)
        eventually(lambda: feed.stored() == STORED and not feed.problem)


def test_it_outlasts_a_link_that_goes_silent(postgresql):
    postgresql.execute(TABLE)
    with (
        closing(Link(postgresql.url)) as link,
        postgresql.feed(url=link.url, timeout=1) as feed,
    ):
        eventually(lambda: feed.stored() and not feed.problem)
        link.cut()
        eventually(lambda: "timeout" in feed.problem)
        link.mend()
        postgresql.execute("UPDATE prices SET gas = 1")
        eventually(lambda: set(feed.stored().values()) == {1} and not feed.problem)


def test_it_outlasts_a_database_that_refuses_connections(postgresql, postgres):
    postgresql.execute(TABLE)
    allow = f"ALTER DATABASE {postgresql.url.rpartition('/')[2]} ALLOW_CONNECTIONS "
    postgres.administer(allow + "false")
    with postgresql.feed() as feed:
        assert "not currently accepting connections" in eventually(lambda: feed.problem)
        postgres.administer(allow + "true")
        eventually(lambda: feed.stored() == STORED and not feed.problem)


def test_a_password_is_never_shown(postgresql, caplog):
    caplog.set_level(logging.DEBUG)
    wrong, _ = postgresql.read(url=postgresql.url.replace(PASSWORD, PASSWORD + "%40x"))
    quoted, _ = postgresql.read(f"SELECT CAST('{PASSWORD}' AS date)")
    assert "password authentication failed" in wrong and '"***"' in quoted
    assert PASSWORD not in wrong + quoted + caplog.text


SECRET_URL = f"postgresql://desk:{PASSWORD}@127.0.0.1/prices"


@pytest.mark.parametrize(
    ("options", "absent", "cause"),
    [
        ({}, "sqlalchemy", r"needs SQLAlchemy.*\[sql\]"),
        ({}, "psycopg", r"driver for postgresql\+psycopg is missing.*\[postgres\]"),
        ({"url": SECRET_URL.replace("postgresql", "mysql+pymysql")}, "pymysql", "install pymysql"),
        ({"url": SECRET_URL.replace("postgresql", "mysql")}, "MySQLdb", "install mysqlclient$"),
        ({"url": SECRET_URL.replace("ql", "ql+psycopg2")}, "psycopg2", "install psycopg2-binary$"),
        ({"url": SECRET_URL.replace("postgresql", "other")}, "", "knows no database 'other'"),
        ({"url": SECRET_URL.replace("desk:", "desk:a@")}, "", "percent-encoded"),
        ({"url": "postgresql://localhost:1/db?password=a@localhost"}, "", "percent-encoded"),
        ({"url": SECRET_URL.partition("@")[0]}, "", "must be like"),
        ({"url": f"password={PASSWORD}"}, "", "must be like"),
        ({"query": "DELETE FROM prices"}, "", "begins with SELECT"),
        ({"query": "SELECT 1; COMMIT; DELETE FROM prices"}, "", "one statement"),
        ({"query": "SELECT :hub"}, "", "no value for the query's :hub"),
        ({"parameters": {"hub": "TTF"}}, "", "has no parameter :hub"),
        ({"hours": "base"}, "", "needs `timezone`"),
    ],
)
def test_a_mistake_stops_the_start(tmp_path, monkeypatch, options, absent, cause):
    monkeypatch.setitem(sys.modules, absent or "unused", None)
    with pytest.raises(TailcastError, match=cause) as raised:
        feed = SqlFeed(**{"url": SECRET_URL, "query": ALL} | options)
        feed.open(Site(tmp_path, tmp_path, "store"))
    assert PASSWORD not in "".join(traceback.format_exception(raised.value))


def test_it_conforms_on_postgresql(postgresql):
    postgresql.execute(TABLE)
    for check in checks_for(SqlFeed, {"url": postgresql.url, "query": ALL, "every": 0.1}):
        check()


@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
def test_a_date_that_python_lacks_costs_only_its_row(postgresql, kind):
    odd = ["infinity", "20240-03-01", "-infinity", "0044-03-15 BC", "2200-01-02"]
    postgresql.fill(
        f"day {kind}, gas float", [*((day, 99) for day in odd), ("2024-03-01 12:00", 7)]
    )
    problem, stored = postgresql.read(timezone="UTC")
    assert stored == {"gas": {"2024-03-01": 7}}
    assert "'infinity' is not a date" in problem and "'20240-03-01" in problem
    assert problem.endswith("and 2 more")


def test_money_is_a_price(postgresql):
    amounts = {"2024-03-01": 1_234_567.89, "2024-03-04": -0.05, "2024-03-05": 0}
    postgresql.fill("day date, gas money", [*amounts.items(), ("2024-03-06", None)])
    assert postgresql.read() == ("", {"gas": amounts})
