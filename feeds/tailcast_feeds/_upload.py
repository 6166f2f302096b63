"""Submit more observations than fit in one message."""

from collections.abc import Sequence

from tailcast.plugin import Intake, Observation

_PER_PART = 20_000


def upload(
    intake: Intake, observations: Sequence[Observation], id: str | None = None, sender: str = ""
) -> None:
    """Submit `observations` in parts. Jobs on their series wait until `finish_upload`."""
    for first in range(0, len(observations), _PER_PART):
        intake.submit(observations[first : first + _PER_PART], id=id, more=True, sender=sender)


def finish_upload(intake: Intake) -> None:
    """Tell the service that the feed's uploads are complete, so that their jobs go on."""
    intake.submit([])
