"""One relayed callback: the call, and what to decide when it fails."""

import logging
import time
from collections.abc import Mapping

from synapse.module_api import JsonDict, ModuleApi
from synapse.module_api.errors import Codes, SynapseError

from ..backend import Backend
from ..config import Connection
from ..errors import BackendError, ContentError
from .outage import Outage

logger = logging.getLogger(__name__)

_PATH = "/_matrix-internal/modules/v1/"
_WARNING_INTERVAL = 60
_CALLS_AT_ONCE = 16
_UNAVAILABLE = "A check of this server is unavailable. Try again later."


class Relay:
    def __init__(self, api: ModuleApi, connection: Connection, on_failure: Mapping[str, str]) -> None:
        self._backend = Backend(api, connection, _CALLS_AT_ONCE)
        self._outage = Outage(api, self._is_gateway_back, connection.timeout)
        self._on_failure = on_failure
        self._quiet_until: dict[str, float] = {}

    async def ask(self, callback: str, arguments: object, attachment: bytes | None = None) -> JsonDict:
        """The gateway's answer. Without one, the action is `unknown` or `fail`, as the config says."""
        try:
            return await self._call(callback, arguments, attachment)
        except BackendError as error:
            return self._without_answer(callback, error, self._on_failure.get(callback) == "allow")

    async def ask_about_remote(self, callback: str, arguments: object, *, is_sent_once: bool) -> JsonDict:
        """The same for what another server sent. The call outlasts a restart of the gateway.

        With `is_sent_once`, a check that fails gives `unknown` whatever the config says.
        Otherwise it gives `deny`: after a 503, the other server would send us nothing for ten minutes.
        """
        subject = f"{callback} for another server"
        try:
            answer = await self._outage.ride_out(lambda: self._call(callback, arguments, queue=subject))
        except BackendError as error:
            is_open = is_sent_once or self._on_failure.get(callback) == "allow"
            answer = self._without_answer(subject, error, is_open)
            # What the gateway cannot read is not let through, and a refusal would strip it for good.
            if is_sent_once and answer["action"] == "fail":
                return answer
        if answer.get("action") != "fail":
            return answer
        if is_sent_once:
            return {"action": "unknown"}
        return {"action": "deny", "errcode": Codes.UNKNOWN, "message": _UNAVAILABLE}

    async def _call(
        self, callback: str, arguments: object, attachment: bytes | None = None, queue: str | None = None
    ) -> JsonDict:
        answer = (await self._backend.post(_PATH + callback, arguments, attachment, queue=queue)).json()
        if not isinstance(answer, dict):
            raise BackendError("the reply is not a JSON object; check `endpoint`")
        return answer

    async def _is_gateway_back(self) -> bool:
        """A gateway that is ready refuses a call without arguments, and asks no module."""
        return (await self._backend.post(_PATH + "checkEventForSpam", {}, queue="probe")).status == 400

    def _without_answer(self, subject: str, error: BackendError, is_open: bool) -> JsonDict:
        # Nobody may get round a check by sending what it cannot read.
        is_open = is_open and not isinstance(error, ContentError)
        problem = f"Could not relay {subject}" + (", so it is skipped" if is_open else "")
        if time.monotonic() >= self._quiet_until.get(problem, 0):
            self._quiet_until[problem] = time.monotonic() + _WARNING_INTERVAL
            logger.warning("%s: %s", problem, error)
        return {"action": "unknown" if is_open else "fail"}


def is_allowed(answer: JsonDict) -> bool:
    return answer.get("action") in ("allow", "unknown")


def refusal_fields(answer: JsonDict) -> JsonDict:
    """What a denial adds to the error. Synapse's own codes are a closed set, and these override them."""
    if answer.get("action") != "deny":
        raise unavailable()
    fields = {"errcode": answer.get("errcode"), "error": answer.get("message")}
    return {name: value for name, value in fields.items() if value is not None}


def refusal(answer: JsonDict) -> SynapseError:
    return SynapseError(403, "This is not allowed on this server", Codes.FORBIDDEN, refusal_fields(answer))


def unavailable() -> SynapseError:
    """Not a refusal, which a client would not retry, and for which Synapse would prune a remote event."""
    return SynapseError(503, _UNAVAILABLE, Codes.UNKNOWN)
