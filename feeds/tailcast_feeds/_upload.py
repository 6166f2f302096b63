from collections.abc import Sequence

from tailcast.plugin import Intake, Observation

_PER_PART = 20_000


def upload(intake: Intake, observations: Sequence[Observation], id: str | None = None) -> None:
    """Store any number of observations. Their jobs wait until `finish`."""
    for first in range(0, len(observations), _PER_PART):
        intake.submit(observations[first : first + _PER_PART], id=id, more=True)


def finish(intake: Intake) -> None:
    intake.submit([])
