"""Makes Synapse's copies of a linked account's addresses follow the store."""

from collections.abc import Set
from functools import partial

from ..threepids import AccountThreepids, Threepid
from .gateway import Gateway
from .records import Records


class Copies:
    def __init__(self, threepids: AccountThreepids, records: Records, gateway: Gateway) -> None:
        self._threepids = threepids
        self._records = records
        self._gateway = gateway

    async def add(self, user_id: str, threepid: Threepid) -> None:
        await self._threepids.add(user_id, threepid, partial(self._release, threepid, user_id))

    async def remove(self, user_id: str, threepids: Set[Threepid]) -> None:
        """Also forgets copies that the account no longer has."""
        if not threepids:
            return
        for threepid in sorted(await self._threepids.held_by(user_id) & threepids):
            await self._threepids.remove(user_id, threepid)
        await self._records.change_copies(user_id, drop=threepids)

    async def _release(self, threepid: Threepid, claimant: str, owner: str) -> bool:
        """Takes an address from its owner if it is a stale copy. Says whether it did."""
        if not await self._may_be_copy(threepid, owner):
            return False
        if not await self._gateway.is_only_holder(claimant, threepid):
            return False
        # Adding alone would move the address, but leave the owner's notifications going to it.
        await self.remove(owner, {threepid})
        return True

    async def _may_be_copy(self, threepid: Threepid, owner: str) -> bool:
        record = await self._records.find(owner)
        if record is None or not record.is_linked:
            return False
        if record.row is None or threepid in record.row.copies:
            return True
        # Nobody recorded where an address came from before the account had its row.
        added_at = await self._threepids.added_at(owner, threepid)
        return added_at is not None and added_at < record.row.since
