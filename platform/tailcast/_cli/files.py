"""The commands that work on files."""

import csv
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Option

from tailcast._base.csv_columns import as_text
from tailcast._base.delivery import bare_names
from tailcast._base.errors import TailcastError
from tailcast._cli import displays
from tailcast._cli.arguments import (
    AsJson,
    Averages,
    FileFlags,
    JobFlags,
    Paths,
    QuestionFlags,
    Targets,
    Workers,
)
from tailcast._cli.terminal import note, with_flags

if TYPE_CHECKING:
    from tailcast._api.frames import Forecasts
    from tailcast._base.prices import PriceTable
    from tailcast._cli.inputs import CommandInputs
    from tailcast._diagnostics.analysis import FitAnalysis
    from tailcast._engine.job import Job

Plot = Annotated[Path | None, Option(metavar="PNG", help="Draw it in this file.")]
Out = Annotated[
    Path | None, Option(metavar="FILE", help="Write it as .csv, .parquet, .json, .jsonl or .xlsx.")
]
Result = TypeVar("Result")


def forecast(
    files: Paths,
    flags: JobFlags,
    questions: QuestionFlags,
    file_flags: FileFlags,
    as_json: AsJson = False,
    plot: Plot = None,
    out: Out = None,
    workers: Workers = None,
) -> None:
    """Forecast from the last date."""
    from tailcast._cli.inputs import command_inputs, question_fields
    from tailcast._engine.documents import forecast_json
    from tailcast._engine.job import calendar_note
    from tailcast._engine.once import forecast_once

    if out:
        from tailcast._cli.forecast_files import check_destination

        check_destination(out, files)
    given = command_inputs(files, file_flags, flags, questions=question_fields(questions))
    forecasts, warnings, calendar_notes = [], list[str](), set[str]()
    work = partial(forecast_once, disable=given.disable)
    for number, (job, checked) in enumerate(_results(work, given, workers, warnings)):
        forecasts.append((job, checked._replace(paths=None)))
        if plot and flags.each is None:
            _plot_forecasts(_numbered(plot, number), forecasts[-1:], given.table)
        if as_json:
            print(forecast_json(job, checked, datetime.now(UTC)).decode())
        else:
            displays.show_forecast(job, checked)
        whose = f"{job.name}: " * given.has_each
        if job.calendar is None:
            taken = with_flags(calendar_note(job, checked.calendar))
            if not given.has_each or taken not in calendar_notes:
                note(whose + taken)
            calendar_notes.add(taken)
        if checked.roll and checked.roll.inferred:
            note(whose + with_flags(checked.roll.note()))
        for warning in checked.all_warnings():
            note(whose + warning, "warning")
            warnings.append(f"{job.name}: {warning}")
    if plot and flags.each is not None:
        _plot_forecasts(plot, forecasts, given.table)
    if out:
        from tailcast._cli.forecast_files import write_forecasts

        for path in write_forecasts(out, forecasts, given.table, warnings, given.has_each):
            note(f"wrote {path}")


def fit(
    files: Paths,
    flags: JobFlags,
    file_flags: FileFlags,
    as_json: AsJson = False,
    plot: Plot = None,
    workers: Workers = None,
) -> None:
    """Show a model's parameters, standard errors and diagnostics."""
    from tailcast._cli.inputs import command_inputs
    from tailcast._contracts.documents import encode
    from tailcast._engine.once import health_warnings

    given = command_inputs(files, file_flags, flags)
    suspect = (
        text for job in given.jobs for text in health_warnings(job, given.table, given.disable)
    )
    for warning in dict.fromkeys(suspect):
        note(warning, "warning")
    plots = {job.name: _numbered(plot, n) for n, job in enumerate(given.jobs) if plot}
    for job, found in _results(partial(_analysed, given.disable, plots), given, workers, []):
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
    workers: Workers = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    forecasts: Annotated[
        list[str] | None,
        Option(metavar="LABEL=FILE", help="Outside forecasts to compare; alone with --model none."),
    ] = None,
    average: Averages = None,
) -> None:
    """Replay history, score and compare models, and write a report."""
    from tailcast._api.each import skipped
    from tailcast._api.progress import progress_bar
    from tailcast._backtest.outside import OutsideForecasts
    from tailcast._backtest.run import BacktestPlan, run_backtest
    from tailcast._base.days import parse_date
    from tailcast._cli.inputs import command_inputs, forecast_files, reading_options
    from tailcast._config.closed_days import closed_days_from
    from tailcast._reader.forecasts import read_forecasts

    schedule = {"refit_every": refit_every, "refit_lag": refit_lag, "window": window}
    first, last = parse_date(start, "--start"), parse_date(end, "--end", period_end=True)
    given = command_inputs(
        files, file_flags, flags, {**schedule, "start": first}, {"averages": tuple(average or ())}
    )
    tables = {
        label: read_forecasts(label, path, reading_options(file_flags))
        for label, path in forecast_files(forecasts or []).items()
    }
    if not (given.jobs or tables):
        raise TailcastError("--model none leaves nothing to score: add --forecasts LABEL=FILE")
    outside = OutsideForecasts(
        tables, given.targets, first, flags.calendar, closed_days_from(flags.closed_days)
    )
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
    with progress_bar("backtest") as show_progress:
        result = run_backtest(plan, show_progress)
    result.notes[:0] = skipped(given.unreadable)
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

    from tailcast._api.each import skipped
    from tailcast._base.days import AFTER_ALL, to_dates
    from tailcast._base.prices import side_by_side
    from tailcast._cli import inputs
    from tailcast._config.arguments import JobArguments
    from tailcast._screening.check import check

    reading = inputs.read(files, file_flags)
    if each is not None:
        arguments = JobArguments(targets or [], each=each)
        targets = arguments.readable(reading)
        for warning in skipped(arguments.unreadable(reading)):
            note(warning, "warning")
    names = reading.targets(targets or reading.prices())
    if not targets and (
        others := bare_names(name for name in reading.names() if name not in names)
    ):
        note(f"left out {', '.join(others)}; --target shows any column")
    findings = check(reading.table.only(names, AFTER_ALL))
    for warning in (*reading.warnings(names), *(one.warning for one in findings)):
        note(warning, "warning")
    days, prices = side_by_side([reading.table[name] for name in names])
    columns = np.where(np.isnan(prices), None, prices).T  # type: ignore[call-overload]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["date", *map(as_text, names)])
    writer.writerows(zip(to_dates(days).tolist(), *columns, strict=True))


def _results(
    work: Callable[["Job", "PriceTable"], Result],
    given: "CommandInputs",
    workers: int | None,
    warnings: list[str],
) -> Iterator[tuple["Job", Result]]:
    """Each job with its result. Series that `each` skips are reported last, and in `warnings`."""
    if not given.has_each:
        yield from ((job, work(job, given.table)) for job in given.jobs)
        return
    from tailcast._api.each import run_each, skipped

    results, failures = run_each(work, given.jobs, given.table, given.unreadable, workers)
    yield from results
    for warning in skipped(failures):
        note(warning, "warning")
        warnings.append(warning)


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
