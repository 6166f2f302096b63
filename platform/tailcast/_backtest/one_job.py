"""Spreading the backtest of a single job over several processes.

Its states follow from each other, so this process alone moves the job on. The forecasts from those
states are independent, and nearly all of the work: workers take them in batches, and this process
takes a batch itself whenever they all have enough.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from tailcast._backtest.replay import Segment, SegmentResult
from tailcast._engine.engine import Engine
from tailcast._engine.state import JobState
from tailcast._engine.turn import compute
from tailcast._workers.pool import Workers, WorkLostError

#: A worker takes seconds to start, which pays only from so many simulated days on.
FEWEST_SIMULATED_DAYS = 10_000
_DAYS_PER_BATCH = 800
_BATCHES_PER_WORKER = 3


def replay_spread(segment: Segment, pool: Workers) -> Iterator[SegmentResult]:
    """The results of the whole job, in the order of their origins."""
    waiting: deque[tuple[list[JobState], Future[SegmentResult]]] = deque()
    for states in _batches_of_states(segment):
        work = partial(replace(segment, state=states[0]).score_states, states)
        if sum(not future.done() for _, future in waiting) < _BATCHES_PER_WORKER * pool.capacity:
            future = pool.submit(work)
        else:
            future = Future()
            future.set_result(work())
        waiting.append((states, future))
        while waiting and waiting[0][1].done():
            yield _collected(segment, *waiting.popleft())
    # From the last backwards, so that this process takes what the workers have not begun.
    yield from reversed([_collected(segment, *batch) for batch in reversed(waiting)])


def _batches_of_states(segment: Segment) -> Iterator[list[JobState]]:
    turn = segment.first_turn(Engine(segment.job, segment.disable))
    turn.defers_forecasts, turn.max_dates = True, max(_DAYS_PER_BATCH // segment.job.horizon, 1)
    while (result := compute(turn)).states:
        yield result.states
        turn.state = result.state


def _collected(
    segment: Segment, states: list[JobState], future: Future[SegmentResult]
) -> SegmentResult:
    """A batch that a worker lost, or has not begun, is done here."""
    try:
        if not future.cancel():
            return future.result()
    except WorkLostError:
        pass
    return replace(segment, state=states[0]).score_states(states)
