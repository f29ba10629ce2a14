"""One JSON exchange with the back end, bounded in time, size and number."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from synapse.module_api import ModuleApi, make_deferred_yieldable, run_in_background
from twisted.internet.defer import Deferred
from twisted.web.http_headers import Headers

from .bodies import BodyReader, BodyWriter
from .config import Connection
from .errors import BackendError, ContentError, NoReplyError
from .freeze_watch import FROZEN_AFTER_SECONDS, watch_for_freeze
from .turns import Turns

MAX_REQUEST_BYTES = 128 * 1024 * 1024


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes = field(repr=False)

    def json(self) -> object:
        """The body of a 200 reply. Anything else raises `BackendError`."""
        if self.status != 200:
            kind = ContentError if self.status in (400, 413) else BackendError
            raise kind(f"status {self.status}: {_explain_status(self.status)}")
        try:
            return json.loads(self.body)
        except (ValueError, RecursionError):
            raise BackendError("the reply is not JSON; check `endpoint`") from None


def _explain_status(status: int) -> str:
    if status in (401, 403):
        return "set `secret` or `secret_path` to the gateway's `internal.secret`, and use no proxy in between"
    if 300 <= status < 400:
        return "redirects are not followed; set `endpoint` to the final address"
    if status in (404, 405):
        return "the path is not served; check `endpoint`"
    if status == 429:
        return "too many failed attempts"
    if status == 503:
        return "a user store is down"
    return "see the back end's log"


def plain(value: object) -> object:
    """Synapse has read-only mappings of its own, which `json` does not know."""
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} is not JSON")


class Backend:
    def __init__(self, api: ModuleApi, connection: Connection, calls_at_once: int) -> None:
        # Synapse's client logs bodies at DEBUG and follows redirects. The agent under it does neither.
        # Both are zope interfaces, which mypy cannot read without a plugin.
        self._agent: Any = api.http_client.agent
        self._reactor: Any = api.http_client.reactor
        self._connection = connection
        self._turns = Turns(api, calls_at_once)

    async def post(
        self,
        path: str,
        body: object,
        attachment: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        queue: str | None = None,
        *,
        gives_up_if_frozen: bool = False,
    ) -> Reply:
        """Raises `BackendError` unless a whole reply arrives before the deadline.

        The call first waits its turn among those for the same path, or else for the same `queue`.
        The deadline starts after that.

        With `gives_up_if_frozen`, the call ends early if the gateway does not even answer `/health`.
        """
        async with self._turns.take(queue or path):
            return await self._post(path, body, attachment, headers or {}, gives_up_if_frozen)

    async def _post(
        self,
        path: str,
        body: object,
        attachment: bytes | None,
        headers: Mapping[str, str],
        gives_up_if_frozen: bool,
    ) -> Reply:
        line = json.dumps(body, default=plain).encode()
        whole = line if attachment is None else b"\n".join((line, attachment))
        if len(whole) > MAX_REQUEST_BYTES:
            raise ContentError(f"the request is larger than {MAX_REQUEST_BYTES} bytes")
        exchange = run_in_background(self._exchange, b"POST", path, whole, headers)
        exchange.addTimeout(self._connection.timeout, self._reactor, onTimeoutCancel=_report_deadline)
        if gives_up_if_frozen and self._can_tell_frozen_from_slow():
            watch_for_freeze(self._reactor, exchange, self._ask_health)
        try:
            return await make_deferred_yieldable(exchange)
        except BackendError:
            raise
        except Exception as error:
            # The type alone: Twisted's parse errors quote the reply, which could echo the request.
            problem = f"{type(error).__name__} from {self._connection.base_url}; check `endpoint`"
            raise BackendError(problem) from None

    def _can_tell_frozen_from_slow(self) -> bool:
        """Only mxgate takes a `secret`. Another back end may serve one request at a time."""
        is_mxgate = (self._connection.authorization or "").startswith("Bearer ")
        return is_mxgate and self._connection.timeout > FROZEN_AFTER_SECONDS

    def _ask_health(self) -> "Deferred[Reply]":
        return run_in_background(self._exchange, b"GET", "/health", b"", {})

    async def _exchange(
        self, method: bytes, path: str, body: bytes, extra_headers: Mapping[str, str]
    ) -> Reply:
        headers = Headers({"Content-Type": ["application/json"], "User-Agent": ["mxgate_synapse"]})
        for name, value in extra_headers.items():
            headers.addRawHeader(name, value)
        if self._connection.authorization:
            headers.addRawHeader("Authorization", self._connection.authorization)
        url = f"{self._connection.base_url}{path}".encode()
        response = await make_deferred_yieldable(self._agent.request(method, url, headers, BodyWriter(body)))

        reader = BodyReader()
        response.deliverBody(reader)
        return Reply(response.code, await make_deferred_yieldable(reader.finished))


def _report_deadline(_result: object, timeout: float) -> Reply:
    raise NoReplyError(f"no complete reply within {timeout:g} s (`timeout`)")
