"""The third-party rules."""

from synapse.module_api import EventBase, JsonDict, ModuleApi, Requester, StateMap

from .client import Relay, is_allowed, refusal
from .extra_events import ExtraEvents
from .queue import Queue
from .wire import MEMBER, event_of, room_of


class Rules:
    def __init__(self, api: ModuleApi, relay: Relay) -> None:
        self._api = api
        self._relay = relay
        self._new_events = Queue(api, "mxgate_on_new_event")
        self._extra_events = ExtraEvents(api)

    async def check_event_allowed(
        self, event: EventBase, state: StateMap[EventBase]
    ) -> tuple[bool, JsonDict | None]:
        arguments = {"event": event_of(event), **room_of(state)}
        if self._api.is_mine(event.sender):
            answer = await self._relay.ask("checkEventAllowed", arguments)
        else:
            # A server whose user declines an invite tells them that it worked, whatever we answer.
            is_leave = event.type == MEMBER and event.membership == "leave"
            answer = await self._relay.ask_about_remote("checkEventAllowed", arguments, is_sent_once=is_leave)
        is_replaced = answer.get("action") == "replace"
        if not (is_replaced or is_allowed(answer)):
            raise refusal(answer)

        replacement = {**event.get_dict(), "content": answer["content"]} if is_replaced else None
        self._extra_events.await_storing(event, replacement, answer.get("send", []), state)
        return True, replacement

    async def on_create_room(self, requester: Requester, config: JsonDict, is_admin: bool) -> None:
        request = {"userId": requester.user.to_string(), "isAdmin": is_admin, "config": config}
        answer = await self._relay.ask("onCreateRoom", request)
        if answer.get("action") == "replace":
            config.clear()
            config.update(answer["config"])
        elif not is_allowed(answer):
            raise refusal(answer)

    # Synapse takes an exception from these two for consent, so neither can give a reason.

    async def check_threepid_can_be_invited(
        self, medium: str, address: str, state: StateMap[EventBase]
    ) -> bool:
        invite = {"medium": medium, "address": address, **room_of(state)}
        return is_allowed(await self._relay.ask("checkThreepidCanBeInvited", invite))

    async def check_visibility_can_be_modified(
        self, room_id: str, state: StateMap[EventBase], visibility: str
    ) -> bool:
        change = {"roomId": room_id, "visibility": visibility, **room_of(state)}
        return is_allowed(await self._relay.ask("checkVisibilityCanBeModified", change))

    async def on_new_event(self, event: EventBase, state: StateMap[EventBase]) -> None:
        # Every worker hears of every event, and /sync waits for this callback.
        if self._api.should_run_background_tasks():
            self._new_events.add(
                lambda: self._relay.ask("onNewEvent", {"event": event_of(event), **room_of(state)})
            )
