"""Account validity. Synapse asks on nearly every request, so verdicts are kept for a while."""

from ..links.records import Records
from ..tables import Tables
from .client import Relay, unavailable
from .expiring_cache import ExpiringCache
from .origins import Origins, facts_of

_MAX_ACCOUNTS = 100_000
_DAY = 86_400

# None leaves it to Synapse's next module.
_VERDICTS = {"expire": True, "keep": False, "allow": None}


class Validity:
    def __init__(self, tables: Tables, relay: Relay, cache_seconds: float) -> None:
        self._relay = relay
        self._origins = Origins(tables)
        self._records = Records(tables)
        self._cache_seconds = cache_seconds
        self._fresh: ExpiringCache[str] = ExpiringCache(_MAX_ACCOUNTS)
        self._last_known: ExpiringCache[str] = ExpiringCache(_MAX_ACCOUNTS)

    async def is_user_expired(self, user_id: str) -> bool | None:
        action = self._fresh.get(user_id) or await self.refresh(user_id)
        if action not in _VERDICTS:
            raise unavailable()
        return _VERDICTS[action]

    async def refresh(self, user_id: str) -> str:
        # The account's other requests need not wait for a slow answer too.
        if last := self._last_known.get(user_id):
            self._fresh.put(user_id, last, self._cache_seconds)
        record = await self._records.find(user_id)
        facts = facts_of(user_id, record)
        answer = await self._relay.ask("isUserExpired", facts)
        if answer.get("store") not in (None, facts["store"]):
            await self._origins.note(user_id, answer["store"])

        action = str(answer.get("action"))
        # The row's verdict outlasts a restart of Synapse.
        row = record.row if record else None
        if action == "unknown":
            action = self._last_known.get(user_id) or ("expire" if row and row.is_expired else "allow")
        elif row and action in _VERDICTS and row.is_expired != (action == "expire"):
            await self._records.note_expiry(user_id, action == "expire")
        if action in _VERDICTS:
            self._fresh.put(user_id, action, self._cache_seconds)
            self._last_known.put(user_id, action, 30 * _DAY)
        else:
            self._fresh.pop(user_id)
        return action

    async def on_user_login(self, user_id: str, _provider_type: str | None, _provider_id: str | None) -> None:
        """Notes the account's store while it is sure to be there, and lets someone who is back in at once."""
        await self.refresh(user_id)

    async def on_user_registration(self, user_id: str) -> None:
        await self._relay.ask("onUserRegistration", {"userId": user_id})
