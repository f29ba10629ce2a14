"""Holds what other servers send while the gateway restarts."""

from collections.abc import Awaitable, Callable
from time import monotonic
from typing import TypeVar

from synapse.module_api import ModuleApi

from ..errors import BackendError, ContentError, NoReplyError

Result = TypeVar("Result")

# Well below the minute after which the other server gives up on its request.
_MAX_HOLD_SECONDS = 10
_PAUSE_SECONDS = 0.25


class Outage:
    """One probe at a time finds out when the gateway is back, however many calls are held."""

    def __init__(self, api: ModuleApi, is_back: Callable[[], Awaitable[bool]], timeout: float) -> None:
        self._api = api
        self._is_back = is_back
        self._hold_seconds = min(timeout, _MAX_HOLD_SECONDS)
        self._began_at: float | None = None
        # A frozen gateway makes each call wait out its deadline. A dead one refuses at once.
        self._is_frozen = False

    async def ride_out(self, call: Callable[[], Awaitable[Result]]) -> Result:
        """Repeats a failed call once the gateway is back. Raises `BackendError` if that takes too long."""
        if self._is_frozen:
            raise NoReplyError("the gateway has stopped answering")
        give_up_at = None
        while True:
            try:
                return await call()
            except ContentError:
                raise
            except BackendError as error:
                began_at = self._note_failure()
                if isinstance(error, NoReplyError):
                    self._is_frozen = True
                    raise
                give_up_at = give_up_at or began_at + self._hold_seconds
                while self._began_at is not None and monotonic() < give_up_at:
                    await self._api.sleep(_PAUSE_SECONDS)
                if monotonic() >= give_up_at:
                    raise

    def _note_failure(self) -> float:
        if self._began_at is None:
            self._began_at = monotonic()
            self._probe_after(0)
        return self._began_at

    def _probe_after(self, seconds: float) -> None:
        self._api.delayed_background_call(seconds * 1000, self._probe, desc="mxgate_probe")

    async def _probe(self) -> None:
        try:
            is_back, self._is_frozen = await self._is_back(), False
        except BackendError as error:
            is_back, self._is_frozen = False, isinstance(error, NoReplyError)
        if is_back:
            self._began_at = None
        else:
            # While it is frozen, a probe is always waiting, so that checks resume the moment it thaws.
            self._probe_after(0 if self._is_frozen else _PAUSE_SECONDS)
