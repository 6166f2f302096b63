"""How far a job goes back when its past changes, and which checkpoints it keeps to go back to."""

from collections.abc import Iterable, Sequence

from tailcast._base.days import BEFORE_ALL
from tailcast._engine.align import Aligner

# A job keeps its newest checkpoints, since most corrections are to the last few days, and a few
# widely spaced ones before those. A correction older than all of them replays from `start`.
_RECENT_CHECKPOINTS = 8
_SPACED_CHECKPOINTS, _SPACING = 16, 32


def first_to_replay(
    aligner: Aligner, series: str, day: int, retracted: bool, checkpoints: Iterable[int]
) -> int:
    """After a change to `series` on `day`, the checkpoints from this origin on no longer stand."""
    affected = aligner.first_origin_to_see(series, day)
    if retracted and series in aligner.job.targets:
        # The date before may have closed only because the retracted one had arrived.
        return max((origin for origin in checkpoints if origin < affected), default=BEFORE_ALL)
    return affected


def checkpoint_to_drop(numbers: Sequence[int]) -> int | None:
    """After one is added, the place of one that is no longer needed. `numbers` count the dates."""
    no_longer_recent = -_RECENT_CHECKPOINTS - 1
    if len(numbers) > _RECENT_CHECKPOINTS and numbers[no_longer_recent] % _SPACING:
        return no_longer_recent
    return 0 if len(numbers) > _RECENT_CHECKPOINTS + _SPACED_CHECKPOINTS else None
