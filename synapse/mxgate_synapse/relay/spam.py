"""The spam checker. Synapse counts a callback's parameters, so each is spelt out."""

from collections.abc import Collection
from typing import Any, Literal

from synapse.module_api import NOT_SPAM, EventBase, JsonDict, ModuleApi, RoomAlias, UserProfile
from synapse.module_api.errors import Codes
from synapse.spam_checker_api import RegistrationBehaviour

from .client import Relay, is_allowed, refusal, refusal_fields
from .wire import MEMBER, event_of, requests_of

_Verdict = Literal["NOT_SPAM"] | tuple[Codes, JsonDict]
_Requests = Collection[tuple[str | None, str]]


class SpamChecker:
    def __init__(self, api: ModuleApi, relay: Relay) -> None:
        self._api = api
        self._relay = relay

    async def check_event_for_spam(self, event: EventBase) -> _Verdict:
        arguments = {"event": event_of(event)}
        # Synapse asks about a member event of ours only when another server has handed it back.
        if self._api.is_mine(event.sender) and event.type != MEMBER:
            return await self._check("checkEventForSpam", **arguments)
        # After an exception Synapse drops the event and still acknowledges it. After a refusal it strips it.
        answer = await self._relay.ask_about_remote("checkEventForSpam", arguments, is_sent_once=True)
        return _verdict_of(answer)

    async def user_may_join_room(self, user_id: str, room_id: str, is_invited: bool) -> _Verdict:
        return await self._check("userMayJoinRoom", userId=user_id, roomId=room_id, isInvited=is_invited)

    async def user_may_invite(self, inviter: str, invitee: str, room_id: str) -> _Verdict:
        invite = {"inviter": inviter, "invitee": invitee, "roomId": room_id}
        if self._api.is_mine(inviter):
            return await self._check("userMayInvite", **invite)
        return _verdict_of(await self._relay.ask_about_remote("userMayInvite", invite, is_sent_once=False))

    async def user_may_send_3pid_invite(self, inviter: str, medium: str, address: str, room: str) -> _Verdict:
        threepid = {"medium": medium, "address": address}
        return await self._check("userMaySend3pidInvite", inviter=inviter, roomId=room, **threepid)

    async def user_may_create_room(self, user_id: str, config: JsonDict) -> _Verdict:
        return await self._check("userMayCreateRoom", userId=user_id, config=config)

    async def user_may_create_room_alias(self, user_id: str, alias: RoomAlias) -> _Verdict:
        return await self._check("userMayCreateRoomAlias", userId=user_id, alias=alias.to_string())

    async def user_may_publish_room(self, user_id: str, room_id: str) -> _Verdict:
        return await self._check("userMayPublishRoom", userId=user_id, roomId=room_id)

    async def check_username_for_spam(self, profile: UserProfile, requester_id: str) -> bool:
        row = {
            "userId": profile["user_id"],
            "displayName": profile["display_name"],
            "avatarUrl": profile["avatar_url"],
            "requesterId": requester_id,
        }
        return not is_allowed(await self._relay.ask("checkUsernameForSpam", row))

    async def check_registration_for_spam(
        self, email: JsonDict | None, username: str | None, requests: _Requests, provider: str | None
    ) -> RegistrationBehaviour:
        registration = {
            "username": username,
            "email": email and email.get("address"),
            "requests": requests_of(requests),
            "authProviderId": provider,
        }
        answer = await self._relay.ask("checkRegistrationForSpam", registration)
        if answer.get("action") == "shadowBan":
            return RegistrationBehaviour.SHADOW_BAN
        if not is_allowed(answer):
            # Synapse would send `DENY` as a 429 with no reason, which clients retry.
            raise refusal(answer)
        return RegistrationBehaviour.ALLOW

    async def check_login_for_spam(
        self, user_id: str, device_id: str | None, name: str | None, requests: _Requests, provider: str | None
    ) -> _Verdict:
        login = {"userId": user_id, "deviceId": _text(device_id), "deviceName": _text(name)}
        return await self._check(
            "checkLoginForSpam", **login, requests=requests_of(requests), authProviderId=provider
        )

    async def check_media_file_for_spam(self, file: Any, info: Any) -> _Verdict:
        chunks: list[bytes] = []
        await file.write_chunks_to(chunks.append)
        media = {"fileId": info.file_id, "serverName": info.server_name, "isThumbnail": bool(info.thumbnail)}
        return _verdict_of(await self._relay.ask("checkMediaFileForSpam", media, b"".join(chunks)))

    async def _check(self, callback: str, **arguments: object) -> _Verdict:
        return _verdict_of(await self._relay.ask(callback, arguments))


def _verdict_of(answer: JsonDict) -> _Verdict:
    # Synapse compares with `is`, so the same text out of JSON would be a refusal.
    return NOT_SPAM if is_allowed(answer) else (Codes.FORBIDDEN, refusal_fields(answer))


def _text(value: object) -> str | None:
    """Synapse passes on any JSON from the client, which must not be able to make the check fail."""
    return None if value is None else str(value)
