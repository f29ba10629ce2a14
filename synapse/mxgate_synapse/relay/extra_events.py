"""The events that `checkEventAllowed` names: each sent once, after its trigger is stored."""

import json
from collections.abc import Hashable
from contextvars import ContextVar
from functools import partial

from synapse.module_api import EventBase, JsonDict, ModuleApi, StateMap

from ..backend import plain
from .expiring_cache import ExpiringCache
from .queue import Queue
from .wire import MEMBER

_CREATE = ("m.room.create", "")
_POWER_LEVELS = "m.room.power_levels"
_MAX_WAITING = 10_000
_MAX_WAIT_SECONDS = 600

_is_sending = ContextVar("mxgate_is_sending_extra_event", default=False)


class ExtraEvents:
    """Every worker hears of a stored event, but only the one that checked it has its extras."""

    def __init__(self, api: ModuleApi) -> None:
        self._api = api
        self._by_trigger: ExpiringCache[list[JsonDict]] = ExpiringCache(_MAX_WAITING)
        self._by_new_room: ExpiringCache[list[JsonDict]] = ExpiringCache(_MAX_WAITING)
        self._outbox = Queue(api, "mxgate_extra_event")
        self._is_listening = False

    def await_storing(
        self,
        trigger: EventBase,
        replacement: JsonDict | None,
        named: list[JsonDict],
        state: StateMap[EventBase],
    ) -> None:
        content = replacement["content"] if replacement else trigger.get_dict()["content"]
        if not named or _is_sending.get():
            # An earlier try at this event may have named some, and then failed.
            if self._by_trigger:
                self._by_trigger.pop(_identity_of(trigger, content))
            return
        # Not before it is needed: with this callback, Synapse loads a room's state for every event.
        if not self._is_listening:
            self._is_listening = True
            self._api.register_third_party_rules_callbacks(on_new_event=self._on_new_event)
        defaults = {"sender": trigger.sender, "room_id": trigger.room_id}
        extras = [{**defaults, **extra} for extra in named if extra["type"] != MEMBER]
        self._by_trigger.put(_identity_of(trigger, content), extras, _MAX_WAIT_SECONDS)
        # A new room's first two events are stored alone. The rest come as one batch, with the power levels.
        if all(key == _CREATE for key in state) and self._by_new_room.get(trigger.room_id) is None:
            self._by_new_room.put(trigger.room_id, [], _MAX_WAIT_SECONDS)

    async def _on_new_event(self, event: EventBase, _state: StateMap[EventBase]) -> None:
        if not (self._by_trigger or self._by_new_room):
            return
        extras = self._by_trigger.pop(_identity_of(event, event.get_dict()["content"])) or []
        held = self._by_new_room.get(event.room_id)
        if held is not None:
            held.extend(extras)
            if event.type != _POWER_LEVELS:
                return
            extras = self._by_new_room.pop(event.room_id) or []
        for extra in extras:
            self._outbox.add(partial(self._send, extra))

    async def _send(self, extra: JsonDict) -> None:
        _is_sending.set(True)
        if "redacts" in extra:
            extra["content"] = {**extra["content"], "redacts": extra["redacts"]}
        await self._api.create_and_send_event_into_room(extra)


def _identity_of(event: EventBase, content: object) -> Hashable:
    """Not the event ID, which changes when the content is replaced. In a new room, so do `prev_events`."""
    text = json.dumps(content, sort_keys=True, default=plain)
    place = event.get_state_key() if event.is_state() else tuple(event.prev_event_ids())
    return event.room_id, event.sender, event.type, place, text
