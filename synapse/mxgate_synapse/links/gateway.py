"""The module's questions to the gateway about accounts. Each raises `BackendError` if it gets no answer."""

from dataclasses import dataclass
from typing import Literal

from synapse.module_api import JsonDict

from ..backend import Backend
from ..errors import BackendError
from ..threepids import Threepid

_PATH = "/_matrix-internal/accounts/v1/"


@dataclass(frozen=True)
class Outcome:
    """What became of an attempt to link or unlink an account."""

    user_id: str
    status: Literal["linked", "missing", "reserved", "has_password", "unlinked", "failed"]
    keeps_password: bool | None = None

    def to_json(self) -> JsonDict:
        return {"userId": self.user_id, "status": self.status, "keepsPassword": self.keeps_password}


@dataclass(frozen=True)
class Standing:
    # "off", "unlinked", "active" or "left".
    name: str
    keeps_password: bool | None


class Gateway:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    async def report(self, outcome: Outcome) -> None:
        reply = await self._backend.post(_PATH + "report", outcome.to_json())
        if not 200 <= reply.status < 300:
            raise BackendError(f"status {reply.status}: see the gateway's log")

    async def standing_of(self, user_id: str) -> Standing:
        answer = await self._ask("standing", {"userId": user_id}, if_not_served={"standing": "off"})
        name, keeps_password = answer.get("standing"), answer.get("keepsPassword")
        if name not in ("off", "unlinked", "active", "left") or not isinstance(keeps_password, bool | None):
            raise BackendError("the reply is not a standing; check `endpoint`")
        return Standing(name, keeps_password)

    async def is_name_held(self, user_id: str) -> bool:
        held = (await self._ask("name", {"userId": user_id}, if_not_served={"held": False})).get("held")
        if not isinstance(held, bool):
            raise BackendError("`held` in the reply is not a boolean; check `endpoint`")
        return held

    async def is_only_holder(self, user_id: str, threepid: Threepid) -> bool:
        """Whether the stores list the address for this account's person, and for nobody else."""
        holder = (await self._ask("address_holder", threepid._asdict(), if_not_served={})).get("userId")
        return isinstance(holder, str) and holder.lower() == user_id.lower()

    async def _ask(self, question: str, body: object, if_not_served: JsonDict) -> JsonDict:
        reply = await self._backend.post(_PATH + question, body)
        # An older gateway, or another back end.
        answer = if_not_served if reply.status in (404, 405) else reply.json()
        if not isinstance(answer, dict):
            raise BackendError("the reply is not a JSON object; check `endpoint`")
        return answer
