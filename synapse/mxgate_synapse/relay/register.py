"""Registers the callbacks in use and no others: each costs a round trip, and some a room's whole state."""

from synapse.module_api import ModuleApi

from ..config import Relayed
from ..tables import Tables
from . import indirect_invites
from .client import Relay
from .logins import Logins
from .presence import PresenceRouter
from .rules import Rules
from .spam import SpamChecker
from .table import CALLBACKS
from .validity import Validity


def register_callbacks(api: ModuleApi, relay: Relay, relayed: Relayed, tables: Tables) -> None:
    rules = Rules(api, relay)
    validity = Validity(tables, relay, relayed.expiry_cache)
    families = {
        "password_auth_provider": Logins(relay),
        "spam_checker": SpamChecker(api, relay),
        "third_party_rules": rules,
        "presence_router": PresenceRouter(relay),
        "account_validity": validity,
    }
    in_use = [CALLBACKS[name] for name in relayed.callbacks]
    for family, owner in families.items():
        if callbacks := {method: getattr(owner, method) for of, method in in_use if of == family}:
            getattr(api, f"register_{family}_callbacks")(**callbacks)

    if "userMayInvite" in relayed.callbacks or "userMaySend3pidInvite" in relayed.callbacks:
        api.register_spam_checker_callbacks(
            user_may_create_room=indirect_invites.user_may_create_room,
            user_may_send_state_event=indirect_invites.user_may_send_state_event,
        )
    if "isUserExpired" in relayed.callbacks:
        api.register_account_validity_callbacks(on_user_login=validity.on_user_login)
