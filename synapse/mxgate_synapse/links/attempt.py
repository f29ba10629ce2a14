"""Carries what is known about one password from Synapse's checkers to its later check of the login."""

from contextvars import ContextVar
from dataclasses import dataclass, field

from .records import now_ms


@dataclass
class Attempt:
    # True until Synapse, having found the address in its own table, asks again with the user ID.
    is_by_address: bool
    started_at: int = field(default_factory=now_ms)
    # True once the back end vouched for the password, or the login was checked.
    is_settled: bool = False
    is_gateway_silent: bool = False
    may_use_password_of: dict[str, bool] = field(default_factory=dict)


_current: ContextVar[Attempt | None] = ContextVar("mxgate_password_attempt", default=None)


def begin_attempt(*, is_by_address: bool) -> Attempt:
    """Call this outside any coroutine: Synapse runs a callback's coroutine in a copy of the context."""
    earlier = open_attempt()
    if earlier and earlier.is_by_address and not is_by_address:
        earlier.is_by_address = False
        return earlier
    attempt = Attempt(is_by_address)
    _current.set(attempt)
    return attempt


def open_attempt() -> Attempt | None:
    """The password of the current request, if it has one that the back end did not vouch for."""
    attempt = _current.get()
    return None if attempt is None or attempt.is_settled else attempt
