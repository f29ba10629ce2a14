"""Which store each account came from. It is in a table of our own, to outlast the person's entry there."""

from synapse.module_api import JsonDict

from ..links.records import Record
from ..tables import Tables

_WRITE = """
    INSERT INTO mxgate_account_origins (user_id, store) VALUES (?, ?)
    ON CONFLICT (user_id) DO UPDATE SET store = excluded.store
"""


class Origins:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    async def note(self, user_id: str, store: str) -> None:
        await self._tables.write(_WRITE, user_id, store)


def facts_of(user_id: str, record: Record | None) -> JsonDict:
    if record is None:
        return {"userId": user_id, "store": None, "hasOwnCredentials": True}
    has_own_credentials = record.has_password or record.is_guest_or_bridged or record.has_other_login
    return {"userId": user_id, "store": record.origin, "hasOwnCredentials": has_own_credentials}
