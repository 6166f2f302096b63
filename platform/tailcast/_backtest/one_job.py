"""Spreading the backtest of a single job over several processes.

Its states follow from each other, so this process alone moves the job on. The forecasts from those
states are independent, and most of the work: workers take them in batches. Whenever they all have
enough, this process makes the next forecasts itself.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from itertools import islice

from tailcast._backtest.replay import Segment, SegmentResult
from tailcast._engine.turn import SavedState
from tailcast._workers.pool import Workers, WorkLostError

#: A worker takes seconds to start, which pays only from so many simulated days on.
FEWEST_SIMULATED_DAYS = 10_000
_DAYS_PER_BATCH = 1600
_BATCHES_PER_WORKER = 3
# While the workers start, this process does the part that only it can do, and queues the batches.
_BATCHES_AHEAD = 24
# Shorter than the batches that are waiting take, so that no worker runs out meanwhile.
_OWN_SECONDS = 0.2

_Work = Callable[[], SegmentResult]


def replay_spread(segment: Segment, pool: Workers) -> Iterator[SegmentResult]:
    """The results of the whole job, in the order of their origins."""
    waiting: deque[tuple[_Work, Future[SegmentResult]]] = deque()
    work: _Work
    finished, enough = False, _BATCHES_AHEAD + _BATCHES_PER_WORKER * pool.capacity
    while not finished:
        if sum(not future.done() for _, future in waiting) < enough:
            turn, count = segment.turn(), max(_DAYS_PER_BATCH // segment.job.horizon, 1)
            states = [SavedState.of(step.state) for step in islice(turn.steps(), count)]
            work = partial(segment.score_states, states)
            future, state, finished = pool.submit(work), turn.state, len(states) < count
        else:
            work, future = partial(segment, _OWN_SECONDS), Future()
            future.set_result(result := work())
            state, finished = result.state, result.finished
        waiting.append((work, future))
        segment = replace(segment, state=state)
        while waiting and waiting[0][1].done():
            yield _collected(*waiting.popleft())
    # From the last backwards, so that this process takes what the workers have not begun.
    yield from reversed([_collected(*batch) for batch in reversed(waiting)])


def _collected(work: _Work, future: Future[SegmentResult]) -> SegmentResult:
    """A batch that a worker lost, or has not begun, is done here."""
    try:
        if not future.cancel():
            return future.result()
    except WorkLostError:
        pass
    return work()
