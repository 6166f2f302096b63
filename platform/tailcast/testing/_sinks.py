"""What the service needs of a sink. Only a destination in the check's folder can be read back."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from unittest import SkipTest

import numpy as np

from tailcast._base.errors import describe
from tailcast._contracts.scorer import Outcome
from tailcast._contracts.sink import Document, DocumentsLostError, Sink
from tailcast._engine import documents
from tailcast._engine.forecast import CheckedForecast
from tailcast._engine.marginal import Marginal
from tailcast._jobs.job import Job
from tailcast.distributions import LEVELS, Normal
from tailcast.testing._setup import CheckFailedError, CheckSetup, require

_AWKWARD_NAME = 'NG/../Å "1", 2'
_ISSUED_AT = datetime(1987, 7, 1, tzinfo=UTC)  # A repeat has the same bytes.


def _documents(name: str, sequence: int) -> list[Document]:
    """Each forecast's origin is a date that appears nowhere else, so that it can be found again."""
    job, distribution = Job(name, "model", ("gas",)), Normal(25.0, 1.0)
    origin, when = date(1987, 6, sequence), date(1987, 7, 1)
    quantiles = distribution.quantile(LEVELS)
    marginal = Marginal("gas", 1, when, 25.0, 25.0, quantiles, distribution)
    forecast = CheckedForecast(origin, date(1987, 5, 1), [marginal], None, [], [], {}, None, "")
    earlier = forecast._replace(origin=date(1987, 5, 1))
    outcome = Outcome("gas", earlier.origin, 1, when, 25.5, 25.0, distribution, 25.0, quantiles)
    paths = documents.paths_json(job, earlier, np.full((2, 1, 1), 25.0), sequence)
    score = documents.score_json(name, marginal, outcome, {"crps": 0.3}, sequence)
    return [
        Document(name, "score", sequence, score),
        Document(name, "paths", sequence, paths),
        Document(
            name, "forecast", sequence, documents.forecast_json(job, forecast, _ISSUED_AT, sequence)
        ),
    ]


def _batch(sequences: Sequence[int], name: str = "check") -> list[Document]:
    return [document for sequence in sequences for document in _documents(name, sequence)]


@contextmanager
def _opened(setup: CheckSetup[Sink]) -> Iterator[Sink]:
    sink = setup.make()
    sink.open(setup.site)
    try:
        with suppress(DocumentsLostError):
            sink.check()
        yield sink
    finally:
        sink.close()


def _delivered(setup: CheckSetup[Sink]) -> list[list[int]]:
    """For each file that holds forecasts, their sequences."""
    files = (path for path in sorted(setup.folder.rglob("*")) if path.is_file())
    found = [re.findall(rb"1987-06-(\d\d)", path.read_bytes()) for path in files]
    if not any(found):
        raise SkipTest("it writes no forecasts to files in the check's folder, to be read back")
    return [[int(day) for day in days] for days in found if days]


def takes_every_document(setup: CheckSetup[Sink]) -> None:
    with _opened(setup) as sink:
        for name in ("check", _AWKWARD_NAME):
            try:
                sink.publish_latest(_batch([3], name)[1:])
                sink.publish(_batch([1, 2], name))
                sink.publish(_batch([2, 3], name))
                sink.verify_sequences({name: {"forecast": 3, "score": 3}})
            except Exception as error:
                raise CheckFailedError(
                    "`publish` must take forecasts, scores and paths, repeated or not, of a job "
                    f"with any printable name, such as {name!r}; it raised {describe(error)}"
                ) from error


def keeps_order(setup: CheckSetup[Sink]) -> None:
    with _opened(setup) as sink:
        sink.publish(_batch([1, 2, 3]))
        sink.publish(_batch([4]))
        files = _delivered(setup)
    require(
        all(found == sorted(found) for found in files) and max(map(max, files)) == 4,
        "when `publish` returns, its documents must have arrived, in the order given: flush",
    )


def skips_repeats(setup: CheckSetup[Sink]) -> None:
    for batches in ([[1, 2], [2, 3]], [[1, 2, 3, 4]]):
        with _opened(setup) as sink:
            for sequences in batches:
                sink.publish(_batch(sequences))
    require(
        all(len({found.count(one) for one in found}) == 1 for found in _delivered(setup)),
        "a document arrived twice: skip a `sequence` that the destination already has for that "
        "job and kind, also after a restart",
    )


CHECKS = (takes_every_document, keeps_order, skips_repeats)
