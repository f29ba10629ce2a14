"""Makes the calls that Synapse must be able to make, and says how each ended. No reply is passed on."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import Any
from urllib.parse import urlsplit

from synapse.http.client import BodyExceededMaxSize, read_body_with_max_size
from synapse.module_api import JsonDict, ModuleApi, make_deferred_yieldable, run_in_background
from twisted.web.http_headers import Headers

from ..backend import Backend
from ..errors import BackendError
from ..links.fields import invalid

_GATEWAY_PATH = "/_matrix-internal/doctor/config"
_IDENTITY_PATH = "/_matrix/identity/v2"
_DEADLINE_SECONDS = 8
_MAX_REPLY_BYTES = 4096

_PLAIN_WORDS = {
    "ConnectionRefusedError": "the connection was refused",
    "DNSLookupError": "the host name is unknown",
    "TimeoutError": "no answer in time",
}


async def reach_gateway(backend: Backend) -> JsonDict:
    try:
        reply = await backend.post(_GATEWAY_PATH, {})
    except BackendError as error:
        return {"outcome": "failed", "reason": str(error)}
    # Some web servers answer 200 on any path. The gateway names the keys of its config.
    is_gateway = reply.status == 200 and b'"matrix":' in reply.body
    return {"outcome": "reached"} if is_gateway else {"outcome": "answered", "status": reply.status}


async def reach_identity_service(api: ModuleApi, url: str) -> JsonDict:
    """Uses the two clients that an invite uses. So it reaches nothing that an invite could not."""
    host = _host_of(url)
    hs, server = api._hs, api._hs.config.server
    # Each client, with the key that it obeys and that key's lists.
    clients = [
        (
            hs.get_proxied_blocklisted_http_client(),
            "ip_range_blacklist",
            (server.ip_range_blocklist, server.ip_range_allowlist),
        ),
        (
            hs.get_identity_handler()._http_client,
            "federation_ip_range_blacklist",
            (server.federation_ip_range_blocklist, server.federation_ip_range_allowlist),
        ),
    ]
    for client, setting, (blocked, allowed) in clients:
        result = await _probe(client, url)
        if result["outcome"] == "failed":
            # A name with a blocked address fails as if it were unknown.
            addresses = await api.defer_to_thread(_addresses_of, host)
            if barred := [one for one in addresses if one in blocked and not (allowed and one in allowed)]:
                return {"outcome": "blocked", "addresses": barred, "setting": setting}
        if result["outcome"] != "reached":
            return result
    return {"outcome": "reached"}


def _host_of(url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme == "https" and parts.hostname and not set(url) & set("?#@"):
            return parts.hostname
    except ValueError:
        pass
    raise invalid("url", "an https URL with no query")


async def _probe(client: Any, url: str) -> JsonDict:
    exchange = run_in_background(_exchange, client.agent, url)
    exchange.addTimeout(_DEADLINE_SECONDS, client.reactor, onTimeoutCancel=_report_deadline)
    try:
        result: JsonDict = await make_deferred_yieldable(exchange)
    except Exception as error:
        return _describe_failure(error)
    return result


async def _exchange(agent: Any, url: str) -> JsonDict:
    """The client itself reports a bad certificate as a timeout. The agent under it has the same rules."""
    headers = Headers({"X-Mxgate-Probe": ["1"], "Connection": ["close"]})
    response = await make_deferred_yieldable(agent.request(b"GET", (url + _IDENTITY_PATH).encode(), headers))
    body = BytesIO()
    with suppress(BodyExceededMaxSize):
        await make_deferred_yieldable(read_body_with_max_size(response, body, _MAX_REPLY_BYTES))
    is_gateway = response.code == 200 and body.getvalue().startswith(b'{"mxgate":')
    return {"outcome": "reached"} if is_gateway else {"outcome": "answered", "status": response.code}


def _report_deadline(_result: object, _timeout: float) -> JsonDict:
    raise TimeoutError


def _describe_failure(error: BaseException) -> JsonDict:
    causes = list(_causes_of(error))
    names = [type(cause).__name__ for cause in causes]
    if "VerificationError" in names:
        return {"outcome": "name"}
    if any("certificate verify failed" in str(cause) for cause in causes):
        return {"outcome": "certificate"}
    return {"outcome": "failed", "reason": _PLAIN_WORDS.get(names[-1], names[-1])}


def _causes_of(error: BaseException) -> Iterator[BaseException]:
    yield error
    # Twisted wraps what went wrong on the connection.
    for reason in getattr(error, "reasons", ()):
        yield from _causes_of(reason.value)


def _addresses_of(host: str) -> list[str]:
    try:
        return sorted({str(entry[4][0]) for entry in socket.getaddrinfo(host, None)})
    except (OSError, UnicodeError):
        return []
