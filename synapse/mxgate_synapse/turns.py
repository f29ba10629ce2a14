"""Bounds the number of calls that are under way."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from time import monotonic

from synapse.module_api import ModuleApi
from synapse.util.async_helpers import Linearizer

from .errors import NoReplyError


@dataclass
class _History:
    last_reply: float = 0
    # When a call last ran out of time, with no reply to any other call of its kind meanwhile.
    last_silence: float = 0


class Turns:
    """Each kind of call has its own queue, so that a flood of one kind holds up no other."""

    def __init__(self, api: ModuleApi, at_once: int) -> None:
        self._queues = Linearizer(name="mxgate_calls", max_count=at_once, clock=api._clock)
        self._histories: dict[str, _History] = {}

    @asynccontextmanager
    async def take(self, kind: str) -> AsyncIterator[None]:
        """Waits for as long as the calls ahead get replies. Raises `NoReplyError` once none does."""
        history = self._histories.setdefault(kind, _History())
        queued_at = monotonic()
        async with self._queues.queue(kind):
            # Or the queue for a frozen back end would only grow.
            if history.last_silence > max(queued_at, history.last_reply):
                raise NoReplyError("no complete reply within `timeout` to any of the calls ahead of this one")
            started_at = monotonic()
            try:
                yield
            except NoReplyError:
                if history.last_reply < started_at:
                    history.last_silence = monotonic()
                raise
            history.last_reply = monotonic()
