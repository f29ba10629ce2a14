"""Applies what the gateway has learnt from the stores, without waiting for anyone to log in."""

import logging
from dataclasses import dataclass, replace

from synapse.module_api import JsonDict, ModuleApi

from ..config import Policy
from ..display_names import set_name_if_changed
from ..internals import is_bridge_sender
from ..threepids import AccountThreepids, Threepid
from ..verdict import ADOPT_CHOICES, Adopt, read_name, read_threepids
from .copies import Copies
from .fields import invalid, read_choice, read_text
from .gateway import Outcome
from .linker import Linker
from .records import Record, Records

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Update:
    user_id: str
    adopt: Adopt
    standing: str
    keeps_password: bool | None
    display_name: str | None
    threepids: frozenset[Threepid]
    threepids_are_complete: bool


def read_update(entry: JsonDict) -> Update:
    user_id = read_text(entry, "userId")
    keeps_password = entry.get("keepsPassword")
    if not isinstance(keeps_password, bool | None):
        raise invalid("keepsPassword", "true, false or null")
    return Update(
        user_id,
        read_choice(entry, "adopt", ADOPT_CHOICES),
        read_choice(entry, "standing", ("active", "left", "unlinked")),
        keeps_password,
        read_name(entry.get("displayName"), user_id),
        *read_threepids(entry.get("threepids"), user_id),
    )


@dataclass(frozen=True)
class Updates:
    api: ModuleApi
    policy: Policy
    records: Records
    linker: Linker
    threepids: AccountThreepids
    copies: Copies

    async def apply(self, updates: list[Update]) -> list[Outcome]:
        """All removals come before any addition, so that two people can swap addresses."""
        begun = [await self._begin(update) for update in updates]
        outcomes = []
        for update, (outcome, is_open) in zip(updates, begun, strict=True):
            finished = await self._finish(update, outcome) if is_open else outcome
            outcomes.append(replace(finished, user_id=update.user_id))
        return outcomes

    async def _begin(self, update: Update) -> tuple[Outcome, bool]:
        """Links the account and removes addresses. Also says whether its profile is to be updated."""
        try:
            user_id = await self.api.check_user_exists(update.user_id)
            record = await self.records.find(user_id) if user_id else None
            if update.standing == "unlinked":
                if record:
                    await self.linker.unlink(record.user_id)
                return Outcome(update.user_id, "unlinked"), False
            if record is None:
                is_reserved = is_bridge_sender(self.api, update.user_id)
                return Outcome(update.user_id, "reserved" if is_reserved else "missing"), False

            outcome = await self.linker.link(
                record, update.adopt, has_left=update.standing == "left", keeps_password=update.keeps_password
            )
            is_open = outcome.status == "linked" and not record.is_deactivated
            if is_open and self.policy.add_threepids and update.threepids_are_complete:
                await self._remove_unlisted(update, record)
            return outcome, is_open
        except Exception:
            return _failure_of(update), False

    async def _remove_unlisted(self, update: Update, record: Record) -> None:
        removable = record.row.copies if record.row else frozenset()
        # A leaver's list is empty because nobody lists them, which says nothing of their own addresses.
        if self.policy.remove_threepids and update.standing != "left":
            removable |= await self.threepids.held_by(record.user_id)
        await self.copies.remove(record.user_id, removable - update.threepids)

    async def _finish(self, update: Update, outcome: Outcome) -> Outcome:
        user_id = outcome.user_id
        try:
            if self.policy.add_threepids and update.threepids:
                await self.records.change_copies(user_id, add=update.threepids)
                for threepid in sorted(update.threepids - await self.threepids.held_by(user_id)):
                    await self.copies.add(user_id, threepid)
            if self.policy.name_at_login and update.display_name is not None:
                await set_name_if_changed(self.api, user_id, update.display_name)
        except Exception:
            return replace(_failure_of(update), keeps_password=outcome.keeps_password)
        return outcome


def _failure_of(update: Update) -> Outcome:
    logger.exception("Could not update %r; the gateway will send it again", update.user_id)
    return Outcome(update.user_id, "failed")
