"""Finds or creates the account of a person whose password was right, and brings it up to date."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from synapse.module_api import ModuleApi, UserID
from synapse.module_api.errors import Codes, SynapseError

from .config import Policy
from .display_names import set_name_if_changed
from .errors import BackendError
from .internals import is_bridge_sender
from .links.copies import Copies
from .links.gateway import Gateway, Outcome
from .links.linker import Linker
from .links.records import Records
from .threepids import AccountThreepids
from .user_ids import lowercase_localpart
from .verdict import Adopt, Person

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Accounts:
    api: ModuleApi
    policy: Policy
    records: Records
    linker: Linker
    threepids: AccountThreepids
    copies: Copies
    gateway: Gateway

    async def provision(self, person: Person) -> str | None:
        """The user ID to log in, spelt as Synapse stores it, or None if there can be no such account."""
        asked = person.user.to_string()
        user_id = await self.api.check_user_exists(asked)
        if is_bridge_sender(self.api, user_id or asked):
            await self._refuse_reserved(person, user_id or asked, "a bridge's")
            return None
        user_id = user_id or await self._register(person)
        account = await self.api.get_userinfo_by_id(user_id) if user_id else None
        if user_id is None or account is None:
            await self._report(person, Outcome(asked, "missing"))
            return None
        # Synapse numbers its guests, so a staff number can name one.
        if account.is_guest or account.appservice_id is not None:
            await self._refuse_reserved(person, user_id, "a guest's" if account.is_guest else "a bridge's")
            return None
        if person.adopt and not await self._link(user_id, person, person.adopt):
            return None

        # A deactivated account is still returned, so that Synapse tells the person why they cannot log in.
        if not account.is_deactivated:
            if self.policy.name_at_login and person.display_name is not None:
                with _never_failing_login("the display name", user_id):
                    await set_name_if_changed(self.api, user_id, person.display_name)
            with _never_failing_login("the addresses", user_id):
                await self._sync_threepids(user_id, person)
        return user_id

    async def _register(self, person: Person) -> str | None:
        lowercase = lowercase_localpart(person.user)
        localpart = lowercase if self.policy.register_lowercase else person.user.localpart
        user_id = UserID(localpart, person.user.domain).to_string()
        name = person.display_name if self.policy.name_at_registration else None
        try:
            # No `emails` here: Synapse would take them from other accounts.
            return await self.api.register_user(localpart, displayname=name)
        except SynapseError as error:
            # A parallel first login may have won.
            if error.errcode == Codes.USER_IN_USE and (winner := await self.api.check_user_exists(user_id)):
                return winner
            hint = "" if localpart == lowercase else " (see `policy.registration.username.enforceLowercase`)"
            logger.warning("Synapse will not register %r: %s%s", user_id, error.msg, hint)
            return None

    async def _refuse_reserved(self, person: Person, user_id: str, whose: str) -> None:
        logger.warning("Refusing %s, which is %s account; set the store's `idPrefix`", user_id, whose)
        await self._report(person, Outcome(user_id, "reserved"))

    async def _link(self, user_id: str, person: Person, adopt: Adopt) -> bool:
        record = await self.records.find(user_id)
        if record is None:
            return False
        outcome = await self.linker.link(record, adopt)
        if outcome.status == "has_password":
            logger.warning(
                "Refusing %s, which has a password of its own, because `accounts.adopt` is `passwordless`",
                user_id,
            )
        if outcome.status != "linked" or record.row is None or not record.is_marked:
            await self._report(person, outcome)
        return outcome.status == "linked"

    async def _report(self, person: Person, outcome: Outcome) -> None:
        if person.adopt is None:
            return
        try:
            await self.gateway.report(outcome)
        except BackendError as error:
            logger.warning("Could not tell the gateway about the account %r: %s", outcome.user_id, error)

    async def _sync_threepids(self, user_id: str, person: Person) -> None:
        if person.adopt:
            await self.records.change_copies(user_id, add=person.threepids)
        if not self.policy.add_threepids:
            return
        add = self.copies.add if person.adopt else self.threepids.add
        held = await self.threepids.held_by(user_id)
        for threepid in sorted(person.threepids - held):
            with _never_failing_login(f"an address ({threepid.medium})", user_id):
                await add(user_id, threepid)
        if self.policy.remove_threepids and person.threepids_are_complete:
            for threepid in held - person.threepids:
                await self.threepids.remove(user_id, threepid)


@contextmanager
def _never_failing_login(subject: str, user_id: str) -> Iterator[None]:
    try:
        yield
    except Exception:
        logger.exception("Could not update %s of %s; the login goes on", subject, user_id)
