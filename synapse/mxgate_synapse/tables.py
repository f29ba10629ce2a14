"""The module's own tables in Synapse's database. `synapse_port_db` does not copy them."""

from collections.abc import Callable
from contextlib import suppress
from secrets import token_hex
from typing import Any, TypeVar

from synapse.module_api import LoggingTransaction, ModuleApi

Result = TypeVar("Result")

_CREATE_ORIGINS = """
    CREATE TABLE IF NOT EXISTS mxgate_account_origins (user_id TEXT PRIMARY KEY, store TEXT NOT NULL)
"""

_CREATE_ACCOUNTS = """
    CREATE TABLE IF NOT EXISTS mxgate_accounts (
        user_id TEXT PRIMARY KEY,
        keeps_password SMALLINT,
        has_left SMALLINT NOT NULL DEFAULT 0,
        is_expired SMALLINT NOT NULL DEFAULT 0,
        since BIGINT NOT NULL DEFAULT 0,
        password_erased_at BIGINT NOT NULL DEFAULT 0,
        copies TEXT NOT NULL DEFAULT '[]',
        epoch TEXT
    )
"""

# The epoch has a row of its own in the table, so that the two can only be lost together.
_CREATE_EPOCH = "INSERT INTO mxgate_accounts (user_id, epoch) VALUES ('', ?) ON CONFLICT (user_id) DO NOTHING"
_READ_EPOCH = "SELECT epoch FROM mxgate_accounts WHERE user_id = ''"


class Tables:
    def __init__(self, api: ModuleApi) -> None:
        self._api = api
        self._are_created = False

    async def run(self, work: Callable[[LoggingTransaction], Result]) -> Result:
        """Runs one transaction. The tables are created at first use, and again if they were dropped."""
        if self._are_created:
            with suppress(Exception):
                return await self._api.run_db_interaction("mxgate_tables", work)
        # On PostgreSQL, the slower of two that create them at once fails. The work tells if it matters.
        with suppress(Exception):
            await self._api.run_db_interaction("mxgate_create_tables", _create)
        result = await self._api.run_db_interaction("mxgate_tables", work)
        self._are_created = True
        return result

    async def read(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        def read(transaction: LoggingTransaction) -> list[tuple[Any, ...]]:
            transaction.execute(sql, values)
            return transaction.fetchall()

        return await self.run(read)

    async def write(self, sql: str, *values: object) -> None:
        await self.run(lambda transaction: transaction.execute(sql, values))

    async def epoch(self) -> str:
        """A random text that changes when `mxgate_accounts` is lost or emptied."""
        await self.write(_CREATE_EPOCH, token_hex(16))
        return str((await self.read(_READ_EPOCH))[0][0])


def _create(transaction: LoggingTransaction) -> None:
    transaction.execute(_CREATE_ORIGINS)
    transaction.execute(_CREATE_ACCOUNTS)
    transaction.execute(_CREATE_EPOCH, (token_hex(16),))
