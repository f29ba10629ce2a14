"""What Synapse's database says about an account and its link."""

import json
import time
from collections.abc import Set
from dataclasses import dataclass
from typing import Any

from synapse.module_api import LoggingTransaction

from ..tables import Tables
from ..threepids import Threepid

# The mark of a linked account is an external ID from this provider.
MARK_PROVIDER = "oidc-mxgate"

_ACCOUNTS = """
    SELECT * FROM (
        SELECT name,
            COALESCE(password_hash, '') <> '' AS has_password,
            is_guest <> 0 OR appservice_id IS NOT NULL AS is_guest_or_bridged,
            deactivated,
            EXISTS (
                SELECT 1 FROM user_external_ids AS ids WHERE ids.user_id = name AND auth_provider = ?
            ) AS is_marked,
            COALESCE(user_type, '') IN ('bot', 'support') OR EXISTS (
                SELECT 1 FROM user_external_ids AS ids WHERE ids.user_id = name AND auth_provider <> ?
            ) AS has_other_login,
            store, keeps_password, has_left, is_expired, since, password_erased_at, copies
        FROM users
        LEFT JOIN mxgate_account_origins AS origins ON origins.user_id = name
        LEFT JOIN mxgate_accounts AS accounts ON accounts.user_id = name
    ) AS account
"""
_ONE = _ACCOUNTS + "WHERE name = ?"
_PAGE = _ACCOUNTS + "WHERE name > ? AND (? = 0 OR is_marked OR store IS NOT NULL) ORDER BY name LIMIT ?"

_ADD_ROW = """
    INSERT INTO mxgate_accounts (user_id, keeps_password, has_left, since) VALUES (?, ?, ?, ?)
    ON CONFLICT (user_id) DO NOTHING
"""
_NOTE_STANDING = """
    UPDATE mxgate_accounts SET keeps_password = COALESCE(keeps_password, ?), has_left = ? WHERE user_id = ?
"""


@dataclass(frozen=True)
class Row:
    """An account's row in `mxgate_accounts`. It is a cache, which the gateway can fill again."""

    # None means unknown.
    keeps_password: bool | None
    has_left: bool
    is_expired: bool
    since: int
    password_erased_at: int
    # The addresses that came from the store.
    copies: frozenset[Threepid]


@dataclass(frozen=True)
class Record:
    user_id: str
    has_password: bool
    is_guest_or_bridged: bool
    is_deactivated: bool
    is_marked: bool
    has_other_login: bool
    origin: str | None
    row: Row | None

    @property
    def is_linked(self) -> bool:
        return self.is_marked or self.origin is not None

    def keeps_password(self, from_gateway: bool | None) -> bool | None:
        """Whether the account had a Synapse password when it was linked. None if nobody knows."""
        if self.row is not None:
            return from_gateway if self.row.keeps_password is None else self.row.keeps_password
        if from_gateway is not None:
            return from_gateway
        if self.origin is not None:
            return False
        # With a mark and no row, the password may have been set after the link was made.
        return None if self.is_marked else self.has_password


class Records:
    """Takes user IDs as Synapse spells them. Only `add_row` creates a row."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    async def find(self, user_id: str) -> Record | None:
        found = await self._tables.read(_ONE, MARK_PROVIDER, MARK_PROVIDER, user_id)
        return _record_of(found[0]) if found else None

    async def page(self, after: str, limit: int, only_linked: bool) -> list[Record]:
        found = await self._tables.read(_PAGE, MARK_PROVIDER, MARK_PROVIDER, after, int(only_linked), limit)
        return [_record_of(columns) for columns in found]

    async def add_row(self, user_id: str, keeps_password: bool | None, has_left: bool) -> None:
        await self._tables.write(_ADD_ROW, user_id, _number_of(keeps_password), int(has_left), now_ms())

    async def note_standing(self, user_id: str, keeps_password: bool | None, has_left: bool) -> None:
        await self._tables.write(_NOTE_STANDING, _number_of(keeps_password), int(has_left), user_id)

    async def note_expiry(self, user_id: str, is_expired: bool) -> None:
        sql = "UPDATE mxgate_accounts SET is_expired = ? WHERE user_id = ?"
        await self._tables.write(sql, int(is_expired), user_id)

    async def note_erasure(self, user_id: str) -> None:
        sql = "UPDATE mxgate_accounts SET password_erased_at = ? WHERE user_id = ?"
        await self._tables.write(sql, now_ms(), user_id)

    async def change_copies(
        self, user_id: str, *, add: Set[Threepid] = frozenset(), drop: Set[Threepid] = frozenset()
    ) -> None:
        def change(transaction: LoggingTransaction) -> None:
            transaction.execute("SELECT copies FROM mxgate_accounts WHERE user_id = ?", (user_id,))
            for (text,) in transaction.fetchall():
                changed = json.dumps(sorted((_copies_of(text) | add) - drop))
                if changed != text:
                    sql = "UPDATE mxgate_accounts SET copies = ? WHERE user_id = ?"
                    transaction.execute(sql, (changed, user_id))

        await self._tables.run(change)

    async def forget(self, user_id: str) -> None:
        def forget(transaction: LoggingTransaction) -> None:
            transaction.execute("DELETE FROM mxgate_accounts WHERE user_id = ?", (user_id,))
            transaction.execute("DELETE FROM mxgate_account_origins WHERE user_id = ?", (user_id,))

        await self._tables.run(forget)


def now_ms() -> int:
    return int(time.time() * 1000)


def _record_of(columns: tuple[Any, ...]) -> Record:
    user_id, *flags, origin = columns[:7]
    has_password, is_guest_or_bridged, is_deactivated, is_marked, has_other_login = map(bool, flags)
    row = _row_of(columns[7:])
    return Record(
        user_id, has_password, is_guest_or_bridged, is_deactivated, is_marked, has_other_login, origin, row
    )


def _row_of(columns: tuple[Any, ...]) -> Row | None:
    keeps, has_left, is_expired, since, erased_at, copies = columns
    if since is None:
        return None
    keeps_password = None if keeps is None else bool(keeps)
    return Row(keeps_password, bool(has_left), bool(is_expired), since, erased_at, _copies_of(copies))


def _copies_of(text: str) -> frozenset[Threepid]:
    return frozenset(Threepid(*pair) for pair in json.loads(text))


def _number_of(flag: bool | None) -> int | None:
    return None if flag is None else int(flag)
