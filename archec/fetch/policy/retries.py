"""Trying again, with back-off and jitter."""

import random
from collections.abc import Awaitable, Callable

from tenacity import AsyncRetrying, RetryCallState, retry_if_result

from archec.fetch.policy.politeness import PATIENCE, HostThrottle
from archec.fetch.response import Answer

_MAX_FREE_RETRIES = 20
_SHORTEST_BACKOFF = 0.05
_LONGEST_BACKOFF = 30


async def retry(
    first: Answer, again: Callable[[], Awaitable[Answer]], allowed: int, throttle: HostThrottle
) -> Answer:
    """Call `again` until an answer is final, or `allowed` attempts are used up.

    The caller makes the `first` attempt, so the many that succeed are spared tenacity's set-up.
    """
    attempts = _RetryPolicy(allowed, throttle)
    unseen = [first]

    async def attempt() -> Answer:
        return unseen.pop() if unseen else await again()

    retrying = AsyncRetrying(
        retry=retry_if_result(lambda answer: answer.retry),
        after=attempts.count,
        wait=attempts.backoff,
        stop=attempts.used_up,
        retry_error_callback=_answer_of,
    )
    return await retrying(attempt)


class _RetryPolicy:
    """Tells tenacity how long to wait, and when to stop. Free retries are counted apart."""

    def __init__(self, allowed: int, throttle: HostThrottle) -> None:
        self._allowed = allowed
        self._throttle = throttle
        self._counted = 0

    def count(self, state: RetryCallState) -> None:
        self._counted += not _answer_of(state).free_retry

    def backoff(self, state: RetryCallState) -> float:
        if _answer_of(state).free_retry:
            return 0
        longest = max(self._throttle.delay, _SHORTEST_BACKOFF) * 2.0 ** min(self._counted, 20)
        return min(longest, _LONGEST_BACKOFF) * random.uniform(0.5, 1)

    def used_up(self, state: RetryCallState) -> bool:
        return (
            self._counted >= self._allowed
            or state.attempt_number - self._counted > _MAX_FREE_RETRIES
            or self._throttle.pause_left() > PATIENCE
        )


def _answer_of(state: RetryCallState) -> Answer:
    assert state.outcome
    answer: Answer = state.outcome.result()
    return answer
