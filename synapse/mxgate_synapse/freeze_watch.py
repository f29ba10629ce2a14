"""Tells a frozen gateway from one that waits for a slow store."""

from collections.abc import Callable
from typing import Any

from twisted.internet.defer import Deferred

from .errors import NoReplyError

_QUIET_SECONDS = 2
_HEALTH_SECONDS = 3
FROZEN_AFTER_SECONDS = _QUIET_SECONDS + _HEALTH_SECONDS


def watch_for_freeze(reactor: Any, call: "Deferred[Any]", ask_health: Callable[[], "Deferred[Any]"]) -> None:
    """Fails `call` with `NoReplyError` if it is slow and a health check gets no answer either."""
    is_over = False
    is_frozen = False

    def check_health() -> None:
        health = ask_health()
        health.addTimeout(_HEALTH_SECONDS, reactor, onTimeoutCancel=give_up)
        # A refusal or an error is no freeze. The call will find that out for itself.
        health.addErrback(lambda _: None)

    def give_up(_result: object, _seconds: float) -> None:
        nonlocal is_frozen
        if not is_over:
            is_frozen = True
            call.cancel()

    def finish(result: object) -> object:
        nonlocal is_over
        is_over = True
        if timer.active():
            timer.cancel()
        if is_frozen:
            raise NoReplyError(
                f"the gateway is frozen: no reply within {FROZEN_AFTER_SECONDS} s, even to /health"
            )
        return result

    timer = reactor.callLater(_QUIET_SECONDS, check_health)
    call.addBoth(finish)
