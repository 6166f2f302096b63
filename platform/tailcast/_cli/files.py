"""The commands that work on files."""

import csv
import sys
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tailcast._base.csv_columns import as_text
from tailcast._base.delivery import bare_names
from tailcast._base.errors import TailcastError, skipped
from tailcast._cli import displays
from tailcast._cli.arguments import (
    AsJson,
    FileFlags,
    JobFlags,
    Paths,
    Stated,
    Targets,
    Workers,
)
from tailcast._cli.terminal import note, with_flags
from tailcast._jobs.values import GivenAs, by_name

if TYPE_CHECKING:
    from tailcast._api.frames import Forecasts
    from tailcast._base.prices import PriceTable
    from tailcast._diagnostics.analysis import FitAnalysis
    from tailcast._jobs.job import Job

Plot = Annotated[Path | None, Option(metavar="PNG", help="Draw it in this file.")]
Out = Annotated[
    Path | None, Option(metavar="FILE", help="Write it as .csv, .parquet, .json, .jsonl or .xlsx.")
]


def forecast(
    files: Paths,
    flags: JobFlags,
    settings: Annotated[Stated, "forecast"],
    file_flags: FileFlags,
    as_json: AsJson = False,
    plot: Plot = None,
    out: Out = None,
    workers: Workers = None,
) -> None:
    """Forecast from the last date."""
    from tailcast._api.each import run_jobs
    from tailcast._cli.inputs import request_of
    from tailcast._engine.documents import forecast_json
    from tailcast._engine.job_calendar import calendar_notice
    from tailcast._engine.once import forecast_once

    if out:
        from tailcast._cli.forecast_files import check_destination

        check_destination(out, files)
    given = request_of(files, file_flags, flags, settings)
    forecasts, warnings, calendar_notes = [], list[str](), set[str]()
    results, failures = run_jobs(partial(forecast_once, disable=given.disable), given, workers)
    for number, (job, checked) in enumerate(results):
        forecasts.append((job, checked._replace(paths=None)))
        if plot and flags.each is None:
            _plot_forecasts(_numbered(plot, number), forecasts[-1:], given.table)
        if as_json:
            print(forecast_json(job, checked, datetime.now(UTC)).decode())
        else:
            displays.show_forecast(job, checked)
        whose = f"{job.name}: " * given.has_each
        if job.calendar is None:
            taken = with_flags(calendar_notice(job, checked.calendar).text)
            if not given.has_each or taken not in calendar_notes:
                note(whose + taken)
            calendar_notes.add(taken)
        if checked.roll and checked.roll.inferred:
            note(whose + with_flags(checked.roll.notice().text))
        for warning in checked.all_warnings():
            note(whose + warning, "warning")
            warnings.append(f"{job.name}: {warning}")
    warnings += _warn(skipped(failures))
    if plot and flags.each is not None:
        _plot_forecasts(plot, forecasts, given.table)
    if out:
        from tailcast._cli.forecast_files import write_forecasts

        for path in write_forecasts(out, forecasts, given.table, warnings, given.has_each):
            note(f"wrote {path}")


def fit(
    files: Paths,
    flags: JobFlags,
    settings: Annotated[Stated, "fit"],
    file_flags: FileFlags,
    as_json: AsJson = False,
    plot: Plot = None,
    workers: Workers = None,
    horizon: Annotated[int | None, Option(metavar="N", help="It has no bearing on a fit.")] = None,
) -> None:
    """Show a model's parameters, standard errors and diagnostics."""
    from tailcast._api.each import run_jobs
    from tailcast._cli.inputs import request_of
    from tailcast._contracts.documents import encode
    from tailcast._engine.once import suspect_history

    if horizon is not None:
        note("--horizon has no bearing on a fit")
    given = request_of(files, file_flags, flags, settings)
    _warn(text for job in given.jobs for text in suspect_history(job, given.table, given.disable))
    plots = {job.name: _numbered(plot, n) for n, job in enumerate(given.jobs) if plot}
    results, failures = run_jobs(partial(_analysed, given.disable, plots), given, workers)
    for job, found in results:
        if as_json:
            print(encode(displays.fit_as_json(job, found)).decode())
        else:
            displays.show_fit(job, found)
    _warn(skipped(failures))


def backtest(
    files: Paths,
    flags: JobFlags,
    settings: Annotated[Stated, "backtest"],
    file_flags: FileFlags,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")],
    end: Annotated[str | None, Option(metavar="DATE", help="Ignore later data.")] = None,
    ablate: Annotated[bool, Option("--ablate", help="Also run without each component.")] = False,
    workers: Workers = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    forecasts: Annotated[
        list[str] | None,
        Option(metavar="LABEL=FILE", help="Outside forecasts to compare; alone with --model none."),
    ] = None,
) -> None:
    """Replay history, score and compare models, and write a report."""
    from tailcast._api.progress import progress_bar
    from tailcast._backtest.run import BacktestPlan, run_backtest
    from tailcast._base.days import parse_date
    from tailcast._cli.inputs import reading_options, request_of
    from tailcast._reader.forecasts import read_forecasts

    last = parse_date(end, "--end", period_end=True)
    given = request_of(files, file_flags, flags, settings, split=True)
    tables = {
        label: read_forecasts(label, Path(path).expanduser(), reading_options(file_flags))
        for label, path in by_name(forecasts or [], GivenAs("--forecasts"), "LABEL=FILE").items()
    }
    if not (given.jobs or tables):
        raise TailcastError("--model none leaves nothing to score: add --forecasts LABEL=FILE")
    plan = BacktestPlan(given, last, ablate, workers, scheduler, tables)
    out.mkdir(parents=True, exist_ok=True)
    with progress_bar("backtest") as show_progress:
        result = run_backtest(plan, show_progress)
    result.write(out)
    displays.show_backtest(result)
    print(f"\nThe report is {out / 'report.html'}")


def read(
    files: Paths,
    file_flags: FileFlags,
    targets: Targets = None,
    each: Annotated[str | None, Option(metavar="PATTERN", help="The series that match.")] = None,
) -> None:
    """Print a file as it is understood: tidy CSV, with what was assumed on stderr."""
    import numpy as np

    from tailcast._base.days import AFTER_ALL, to_dates
    from tailcast._base.prices import side_by_side
    from tailcast._cli import inputs
    from tailcast._config.arguments import JobArguments
    from tailcast._screening.check import check

    reading = inputs.read(files, file_flags)
    if each is not None:
        arguments = JobArguments(targets or [], each=each)
        targets = arguments.readable(reading)
        _warn(skipped(arguments.unreadable(reading)))
    names = reading.targets(targets or reading.prices())
    if not targets and (
        others := bare_names(name for name in reading.names() if name not in names)
    ):
        note(f"left out {', '.join(others)}; --target shows any column")
    findings = check(reading.table.only(names, AFTER_ALL))
    _warn([*reading.warnings(names), *(one.text for one in findings)])
    days, prices = side_by_side([reading.table[name] for name in names])
    columns = np.where(np.isnan(prices), None, prices).T  # type: ignore[call-overload]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["date", *map(as_text, names)])
    writer.writerows(zip(to_dates(days).tolist(), *columns, strict=True))


def _warn(warnings: Iterable[str]) -> list[str]:
    """Print each once, and return them."""
    for warning in (distinct := [*dict.fromkeys(warnings)]):
        note(warning, "warning")
    return distinct


def _analysed(
    disable: tuple[str, ...], plots: dict[str, Path], job: "Job", table: "PriceTable"
) -> "FitAnalysis":
    """The job's fit. It is drawn here, since a model's panels cannot leave a worker."""
    from tailcast._diagnostics.analysis import analyse_fit
    from tailcast._engine.once import whole_history_fit

    found = analyse_fit(whole_history_fit(job, table, disable))
    if plots:
        from tailcast._pictures.fits import plot_fit

        plot_fit(plots[job.name], found)
    return replace(found, diagnosis=replace(found.diagnosis, plots={}))


def _plot_forecasts(path: Path, forecasts: "Forecasts", table: "PriceTable") -> None:
    from tailcast._pictures.fans import fans_of, save_fans

    save_fans(path, fans_of(forecasts, table))


def _numbered(path: Path, number: int) -> Path:
    """The first job's picture has the name asked for, and later ones a number too."""
    return path.with_stem(f"{path.stem}-{number + 1}") if number else path
