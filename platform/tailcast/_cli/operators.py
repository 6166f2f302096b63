"""The commands for those who keep the service running."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
from typer import Argument, Exit, Option

from tailcast._base.errors import TailcastError
from tailcast._base.secrets import hidden
from tailcast._cli.arguments import AsJson, ConfigPath, Workers
from tailcast._cli.terminal import print_table

if TYPE_CHECKING:
    from tailcast._monitor.health import Health

_MOST_JOBS_SHOWN = 30
_Series = Annotated[str, Argument(metavar="SERIES", help="Its name in the store.")]
_Date = Annotated[str | None, Argument(metavar="[DATE]", help="Only this day.")]


def status(config: ConfigPath, as_json: AsJson = False) -> None:
    """Show how the service is. Exits 1 if it is unwell or not running."""
    from tailcast._config.config import state_dir_of
    from tailcast._monitor.status import ask
    from tailcast._service.aborts import last_abort
    from tailcast._store.folder_lock import is_in_use

    folder = state_dir_of(config)
    running = is_in_use(folder)
    health = ask(folder) if running else None
    if health is None:
        why = "does not answer: see its log, and the disk" if running else "is not running"
        if not running and (abort := last_abort(folder)):
            why += f", since its {abort.label} aborted"
        problems = {"service": f"the service on {folder} {why}{_active_elsewhere(config)}"}
        document = msgspec.json.encode({"well": False, "problems": problems}).decode()
        print(document if as_json else f"UNWELL: {problems['service']}")
    elif as_json:
        print(msgspec.json.encode(health).decode())
    elif health.standby:
        print("well:" if health.well else "UNWELL:", f"a standby{_active_elsewhere(config)}")
        _show_problems(health)
    else:
        _show(health)
    if health is None or not health.well:
        raise Exit(1)


def _active_elsewhere(config: Path) -> str:
    """For a shared store, words on its active service."""
    from tailcast._config.config import store_of
    from tailcast._store.connection import StoreError

    try:
        if isinstance(url := store_of(config), Path):
            return ""
        from tailcast._store.active_session import active_service

        name = active_service(url)
    except (TailcastError, StoreError) as error:
        return f"; {hidden(str(error))}"
    return (
        f"; the store's active service is {name}" if name else "; the store has no active service"
    )


def _show_problems(health: "Health") -> None:
    for part, problem in health.problems.items():
        print(f"  {part}: {problem}")
    for subject, note in health.notes.items():
        print(f"  note on {subject}: {note}")


def _show(health: "Health") -> None:
    faulty = sum(job.is_faulty for job in health.jobs)
    print(
        "well:" if health.well else "UNWELL:",
        f"{faulty:,} of {len(health.jobs):,} jobs have a fault",
    )
    _show_problems(health)
    for feed in health.feeds:
        print(
            f"feed {feed.name}: {feed.observations:,} prices, {feed.rejected:,} messages refused, "
            f"silent for {feed.silent_seconds / 3600:.1f} h"
        )
    for sink in health.sinks:
        print(f"sink {sink.name}: {sink.delivered:,} documents delivered, {sink.backlog:,} waiting")
    latency = (
        "" if health.latency_seconds is None else f"; mean latency {health.latency_seconds:.3f} s"
    )
    print(f"fits: {health.fits_refused} refused, {health.fits_lost} lost", end="; ")
    print(f"turns: {health.turns_lost} lost{latency}\n")
    rows = [
        (
            j.name,
            j.model,
            j.origin,
            j.crps_ratio,
            j.coverage_90,
            "; ".join(j.troubles.values()) or "ok",
        )
        for j in health.jobs[:_MOST_JOBS_SHOWN]
    ]
    print_table(
        "", ["job", "model", "origin", "CRPS ratio", "within 90%", "state"], rows, wrap=True
    )
    if len(health.jobs) > len(rows):
        print(f"and {len(health.jobs) - len(rows):,} more, none graver; --json lists all")


def history(
    config: ConfigPath, series: _Series, date: _Date = None, as_json: AsJson = False
) -> None:
    """Show each value that a series was given: when, by whom, and which stands."""
    from tailcast._config.config import store_of
    from tailcast._store import provenance

    rows = provenance.history(store_of(config), series, _day(date))
    if as_json:
        print(msgspec.json.encode([row._asdict() for row in rows]).decode())
    elif not rows:
        print(f"{series} has had no value dated {date}")
    else:
        shown = (
            (when, "retracted" if value is None else repr(value), f"{received:%F %T}", *rest)
            for when, value, received, *rest in rows
        )
        print_table("", ["date", "value", "received (UTC)", "feed", "sender", "state"], shown)


def acknowledge(config: ConfigPath, series: _Series, date: _Date = None) -> None:
    """End the alarms on a series' suspect prices and dates. Exits 1 if it has none."""
    from tailcast._config.config import store_of
    from tailcast._store import alarms

    ended = alarms.acknowledge(store_of(config), series, _day(date))
    for warning in ended:
        print(f"Acknowledged: {warning}")
    if not ended:
        print(f"There is no alarm on {series}" + (f" for {date}" if date else ""))
        raise Exit(1)


def _day(text: str | None) -> int | None:
    from tailcast._base.days import parse_date, to_day

    if (when := parse_date(text, "DATE")) != parse_date(text, "DATE", period_end=True):
        raise TailcastError(f"DATE takes one day, such as 2024-03-01, not {text!r}")
    return None if when is None else to_day(when)


def backup(
    config: ConfigPath,
    folder: Annotated[Path, Argument(metavar="DIR", help="It becomes a state folder.")],
) -> None:
    """Copy the store, while the service runs or not."""
    from tailcast._config.config import store_of
    from tailcast._store.backups import back_up

    print(f"Wrote {back_up(store_of(config), folder)}")


def restore(
    backup: Annotated[Path, Argument(metavar="BACKUP", help="The folder that `backup` wrote.")],
    config: ConfigPath,
    replace: Annotated[
        bool, Option("--replace", help="Delete all that the store holds now.")
    ] = False,
) -> None:
    """Load a backup into the config's store, of either kind, while no service runs on it."""
    from tailcast._config.config import store_of
    from tailcast._store import backups

    print(f"Restored {backups.restore(backup, store_of(config), replace)}")


def export(
    config: ConfigPath,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the files.")],
) -> None:
    """Write the store's prices, forecasts and scores as CSV."""
    from tailcast._config.config import store_of
    from tailcast._store.export import export as export_store

    for name, rows in export_store(store_of(config), out).items():
        print(f"Wrote {rows:,} rows to {out / name}")


def compile(
    models: Annotated[
        list[str] | None, Argument(metavar="[MODEL...]", help="Default: every installed model.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Compile the models now, so that no first run waits. Exits 1 if one fails."""
    from tailcast._cli.compiling import compile_models

    failed = False
    for name, failure in compile_models(models or [], workers):
        print(f"{name}: FAILED: {failure}" if failure else f"{name}: ready", flush=True)
        failed |= bool(failure)
    if failed:
        raise Exit(1)


def keygen() -> None:
    """Print a new pair of CURVE keys, for the ZeroMQ feed or for one of its clients."""
    import zmq

    # A $ would be read as a variable in a shell or a config, and a leading - as a flag.
    pairs = iter(zmq.curve_keypair, None)
    public, secret = next(p for p in pairs if b"$" not in p[0] + p[1] and p[0][:1] != b"-")
    print(f'public_key = "{public.decode()}"\nsecret_key = "{secret.decode()}"')
