"""Puts the mark on an account, and takes it off."""

import logging

from synapse.module_api import ModuleApi, UserID

from ..internals import is_bridge_sender, remove_external_ids
from ..user_ids import lowercase_localpart
from ..verdict import Adopt
from .gateway import Outcome
from .records import MARK_PROVIDER, Record, Records

logger = logging.getLogger(__name__)


class Linker:
    def __init__(self, api: ModuleApi, records: Records) -> None:
        self._api = api
        self._records = records

    def is_reserved(self, record: Record) -> bool:
        return record.is_guest_or_bridged or is_bridge_sender(self._api, record.user_id)

    async def link(
        self, record: Record, adopt: Adopt, *, has_left: bool = False, keeps_password: bool | None = None
    ) -> Outcome:
        """`keeps_password` is what the gateway knows. Raises if the account could not be marked."""
        user_id, row = record.user_id, record.row
        if self.is_reserved(record):
            return Outcome(user_id, "reserved")
        if adopt == "passwordless" and record.has_password and not record.is_linked:
            return Outcome(user_id, "has_password")

        keeps_password = record.keeps_password(keeps_password)
        # The row comes first. A parallel login that saw only the mark would take the row for lost.
        if row is None:
            await self._records.add_row(user_id, keeps_password, has_left)
        elif (row.keeps_password, row.has_left) != (keeps_password, has_left):
            await self._records.note_standing(user_id, keeps_password, has_left)
        if not record.is_marked:
            await self._mark(user_id)
        return Outcome(user_id, "linked", keeps_password)

    async def unlink(self, user_id: str) -> None:
        await self._records.forget(user_id)
        await remove_external_ids(self._api, MARK_PROVIDER, user_id)
        logger.info("Unlinked %s", user_id)

    async def _mark(self, user_id: str) -> None:
        localpart = lowercase_localpart(UserID.from_string(user_id))
        try:
            await self._api.record_user_external_id(MARK_PROVIDER, localpart, user_id)
        except Exception:
            # A parallel login may have won.
            record = await self._records.find(user_id)
            if record is None or not record.is_marked:
                logger.warning(
                    "Could not mark %s as linked. Check that no other account has the external ID %r of %s",
                    user_id,
                    localpart,
                    MARK_PROVIDER,
                )
                raise
        else:
            logger.info("Linked %s", user_id)
