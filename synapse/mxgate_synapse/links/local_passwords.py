"""Keeps people out of a linked account with a password that Synapse holds, unless the account keeps it."""

import logging
from typing import Literal

from synapse.module_api import NOT_SPAM, JsonDict, ModuleApi
from synapse.module_api.errors import Codes

from ..errors import BackendError
from ..internals import erase_password
from .attempt import Attempt, open_attempt
from .gateway import Gateway, Standing
from .records import Record, Records

logger = logging.getLogger(__name__)

# Synapse's own words, so that a client cannot tell that the password was right.
_WRONG_PASSWORD = "Invalid username or password"  # noqa: S105


class LocalPasswords:
    def __init__(self, api: ModuleApi, records: Records, gateway: Gateway) -> None:
        self._api = api
        self._records = records
        self._gateway = gateway

    async def before_synapse_checks(self, typed: str, attempt: Attempt) -> None:
        """Finds the account as Synapse is about to."""
        if user_id := await self._api.check_user_exists(self._api.get_qualified_user_id(typed)):
            await self._judge(user_id, attempt)

    async def check_login_for_spam(
        self, user_id: str, _device_id: object, _name: object, _requests: object, provider: str | None = None
    ) -> Literal["NOT_SPAM"] | tuple[Codes, JsonDict]:
        attempt = open_attempt()
        if attempt is None or provider is not None:
            return NOT_SPAM
        attempt.is_settled = True
        # The first look may have failed, or a reset may have set a password just after it.
        if user_id not in attempt.may_use_password_of:
            await self._judge(user_id, attempt)
        if attempt.may_use_password_of.get(user_id, True):
            return NOT_SPAM
        logger.warning("Refusing the Synapse password of %s, which is linked to a user store", user_id)
        return Codes.FORBIDDEN, {"error": _WRONG_PASSWORD}

    async def _judge(self, user_id: str, attempt: Attempt) -> None:
        """Gives no verdict on an account that is not linked or has no password."""
        record = await self._records.find(user_id)
        if record is None or not record.is_linked:
            return
        # A parallel login may have erased the password that this one got in with.
        was_just_erased = record.row is not None and record.row.password_erased_at >= attempt.started_at
        if not (record.has_password or was_just_erased):
            return

        standing = await self._ask_standing(user_id, attempt)
        if standing is not None and standing.name == "off":
            attempt.may_use_password_of[user_id] = True
            return
        keeps_password, has_left = await self._reconcile(record, standing)
        attempt.may_use_password_of[user_id] = keeps_password is True and not has_left
        # Re-authentication has no veto, so only this stops it.
        if keeps_password is False and record.has_password:
            await self._records.note_erasure(user_id)
            await erase_password(self._api, user_id)
            logger.warning("Erased the Synapse password of %s, which was set after it was linked", user_id)

    async def _ask_standing(self, user_id: str, attempt: Attempt) -> Standing | None:
        if attempt.is_gateway_silent:
            return None
        try:
            return await self._gateway.standing_of(user_id)
        except BackendError as error:
            logger.warning("Could not ask whether %s may use its Synapse password: %s", user_id, error)
            return None

    async def _reconcile(self, record: Record, standing: Standing | None) -> tuple[bool | None, bool]:
        """Whether the account keeps its password, and whether its person has left."""
        row = record.row
        had_left = row is not None and row.has_left
        if standing is None:
            return row.keeps_password if row else None, had_left
        keeps_password = record.keeps_password(standing.keeps_password)
        has_left = had_left if standing.name == "unlinked" else standing.name == "left"
        if row is not None and (row.keeps_password, had_left) != (keeps_password, has_left):
            await self._records.note_standing(record.user_id, keeps_password, has_left)
        return keeps_password, has_left
