"""The email addresses and phone numbers of Synapse accounts.

The module API cannot add or remove one, so this file reaches behind it.
"""

import logging
import re
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from synapse.module_api import ModuleApi
from synapse.util.async_helpers import Linearizer
from synapse.util.threepids import canonicalise_email

logger = logging.getLogger(__name__)

SYNCED_MEDIA = ("email", "msisdn")


class Threepid(NamedTuple):
    medium: str
    address: str


def normalise_threepid(medium: object, address: object) -> Threepid | None:
    """The spelling under which Synapse stores an address and looks it up, if it has one."""
    if not isinstance(address, str):
        return None
    if medium == "email":
        is_address = re.fullmatch(r"[^@]+@[^@]+", address.strip())
        return Threepid("email", canonicalise_email(address)) if is_address else None
    if medium == "msisdn":
        number = re.fullmatch(r"\+?([1-9][0-9]{1,14})", re.sub(r"[\s().-]", "", address))
        return Threepid("msisdn", number[1]) if number else None
    return None


class AccountThreepids:
    def __init__(self, api: ModuleApi) -> None:
        self._api = api
        self._claims = Linearizer(name="mxgate_threepid_claims", clock=api._clock)

    async def held_by(self, user_id: str) -> set[Threepid]:
        rows = await self._api.get_threepids_for_user(user_id)
        return {Threepid(row["medium"], row["address"]) for row in rows if row["medium"] in SYNCED_MEDIA}

    async def added_at(self, user_id: str, threepid: Threepid) -> int | None:
        rows = await self._api.get_threepids_for_user(user_id)
        return next(
            (int(row["added_at"]) for row in rows if (row["medium"], row["address"]) == threepid), None
        )

    async def owner_of(self, threepid: Threepid) -> str | None:
        return await self._api._store.get_user_id_by_threepid(*threepid)

    async def add(
        self, user_id: str, threepid: Threepid, release: Callable[[str], Awaitable[bool]] | None = None
    ) -> None:
        """An address that another account has stays there, unless `release` takes it from that account."""
        # Synapse's add moves an address from whoever has it, so nothing may come between look and add.
        async with self._claims.queue(threepid):
            owner = await self.owner_of(threepid)
            if owner == user_id:
                return
            if owner is None or (release is not None and await release(owner)):
                now = self._api._clock.time_msec()
                await self._api._auth_handler.add_threepid(user_id, *threepid, now)
            else:
                logger.warning("Not giving %s an address (%s) that %s has", user_id, threepid.medium, owner)

    async def remove(self, user_id: str, threepid: Threepid) -> None:
        await self._api._auth_handler.delete_local_threepid(user_id, *threepid)
