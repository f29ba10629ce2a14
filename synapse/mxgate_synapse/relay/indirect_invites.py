"""Two ways to invite someone that no invite callback sees. While one is relayed, they are shut."""

from typing import Literal

from synapse.module_api import NOT_SPAM, JsonDict
from synapse.module_api.errors import Codes

from .wire import MEMBER

_THIRD_PARTY_INVITE = "m.room.third_party_invite"


async def user_may_create_room(
    _user_id: str, config: JsonDict
) -> Literal["NOT_SPAM"] | tuple[Codes, JsonDict]:
    events = config.get("initial_state")
    if isinstance(events, list) and any(isinstance(event, dict) and _invites(event) for event in events):
        return Codes.FORBIDDEN, {"error": "Put invites in `invite`, and not in `initial_state`"}
    return NOT_SPAM


async def user_may_send_state_event(
    _user_id: str, _room_id: str, event_type: str, _state_key: str, content: JsonDict
) -> Literal["NOT_SPAM"] | Codes:
    # Whoever holds the key in such an event can let anyone in. An empty one revokes an invite.
    return Codes.FORBIDDEN if event_type == _THIRD_PARTY_INVITE and content else NOT_SPAM


def _invites(event: JsonDict) -> bool:
    content = event.get("content")
    is_invite = isinstance(content, dict) and content.get("membership") == "invite"
    return event.get("type") == _THIRD_PARTY_INVITE or (event.get("type") == MEMBER and is_invite)
