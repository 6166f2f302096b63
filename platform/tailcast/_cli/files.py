"""The commands that work on files."""

import csv
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from tailcast._base.csv_columns import as_text
from tailcast._base.errors import TailcastError
from tailcast._cli import displays
from tailcast._cli.arguments import AsJson, FileFlags, JobFlags, Paths, Targets
from tailcast._cli.terminal import note

Plot = Annotated[Path | None, Option(metavar="PNG", help="Draw it in this file.")]


def forecast(
    files: Paths, flags: JobFlags, file_flags: FileFlags, as_json: AsJson = False, plot: Plot = None
) -> None:
    """Forecast from the last date."""
    from tailcast._cli.inputs import command_inputs
    from tailcast._engine.documents import forecast_json
    from tailcast._engine.once import forecast_once

    given = command_inputs(files, file_flags, flags)
    for number, job in enumerate(given.jobs):
        checked = forecast_once(job, given.table, given.disable)
        if plot:
            from tailcast._pictures.plots import plot_forecast

            plot_forecast(_numbered(plot, number), job.model, checked, given.table)
        if as_json:
            print(forecast_json(job, checked, datetime.now(UTC)).decode())
        else:
            displays.show_forecast(job, checked)
        if checked.roll and checked.roll.inferred:
            note(checked.roll.note())
        for warning in checked.all_warnings():
            note(warning, "warning")


def fit(
    files: Paths, flags: JobFlags, file_flags: FileFlags, as_json: AsJson = False, plot: Plot = None
) -> None:
    """Show a model's parameters, standard errors and diagnostics."""
    from tailcast._cli.inputs import command_inputs
    from tailcast._contracts.documents import encode
    from tailcast._engine.diagnostics import analyse_fit
    from tailcast._engine.once import whole_history_fit

    given = command_inputs(files, file_flags, flags)
    for number, job in enumerate(given.jobs):
        found = analyse_fit(whole_history_fit(job, given.table, given.disable))
        if plot:
            from tailcast._pictures.fits import plot_fit

            plot_fit(_numbered(plot, number), found)
        if as_json:
            print(encode(displays.fit_as_json(job, found)).decode())
        else:
            displays.show_fit(job, found)


def backtest(
    files: Paths,
    flags: JobFlags,
    file_flags: FileFlags,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")],
    start: Annotated[str | None, Option(metavar="DATE", help="The first origin.")] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="Ignore later data.")] = None,
    refit_every: Annotated[int | None, Option(help="Default 21; 0 never refits.")] = None,
    refit_lag: Annotated[int | None, Option(help="Dates until a refit applies. Default 1.")] = None,
    window: Annotated[int | None, Option(help="Fit on the newest N dates, not all.")] = None,
    ablate: Annotated[bool, Option("--ablate", help="Also run without each component.")] = False,
    workers: Annotated[int | None, Option(min=1, help="Processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    forecasts: Annotated[
        list[str] | None,
        Option(metavar="LABEL=FILE", help="Outside forecasts to compare; alone with --model none."),
    ] = None,
) -> None:
    """Replay history, score and compare models, and write a report."""
    from rich.console import Console
    from rich.progress import Progress

    from tailcast._backtest.outside import OutsideForecasts
    from tailcast._backtest.run import BacktestPlan, run_backtest
    from tailcast._base.days import parse_date
    from tailcast._cli.inputs import command_inputs, forecast_files, reading_options
    from tailcast._reader.forecasts import read_forecasts

    schedule = {"refit_every": refit_every, "refit_lag": refit_lag, "window": window}
    first, last = parse_date(start, "--start"), parse_date(end, "--end", period_end=True)
    given = command_inputs(files, file_flags, flags, {**schedule, "start": first})
    tables = {
        label: read_forecasts(label, path, reading_options(file_flags))
        for label, path in forecast_files(forecasts or []).items()
    }
    if not (given.jobs or tables):
        raise TailcastError("--model none leaves nothing to score: add --forecasts LABEL=FILE")
    outside = OutsideForecasts(tables, given.targets, first, flags.calendar)
    plan = BacktestPlan(
        given.jobs,
        given.table,
        last,
        given.scorers,
        given.disable,
        ablate,
        workers,
        scheduler,
        outside,
    )
    out.mkdir(parents=True, exist_ok=True)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("backtest", total=None)
        result = run_backtest(
            plan, lambda done, total: progress.update(bar, completed=done, total=total)
        )
    result.write(out)
    displays.show_backtest(result)
    print(f"\nThe report is {out / 'report.html'}")


def read(files: Paths, file_flags: FileFlags, targets: Targets = None) -> None:
    """Print a file as it is understood: tidy CSV, with what was assumed on stderr."""
    import numpy as np

    from tailcast._base.days import to_dates
    from tailcast._base.prices import side_by_side
    from tailcast._cli import inputs

    reading = inputs.read(files, file_flags)
    names = [reading.column(name) for name in targets or reading.prices()]
    if not targets and (others := [name for name in reading.names() if name not in names]):
        note(f"left out {', '.join(others)}; --target shows any column")
    days, prices = side_by_side([reading.table[name] for name in names])
    columns = np.where(np.isnan(prices), None, prices).T  # type: ignore[call-overload]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["date", *map(as_text, names)])
    writer.writerows(zip(to_dates(days).tolist(), *columns, strict=True))


def _numbered(path: Path, number: int) -> Path:
    """The first job's picture has the name asked for, and later ones a number too."""
    return path.with_stem(f"{path.stem}-{number + 1}") if number else path
