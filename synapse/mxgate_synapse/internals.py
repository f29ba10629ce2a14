"""What the module API does not offer for accounts.

Only this file, `threepids.py`, `avatars.py`, `turns.py` and `report/` reach behind it.
"""

from synapse.module_api import ModuleApi


def is_bridge_sender(api: ModuleApi, user_id: str) -> bool:
    """The user as which an application service itself acts. It may have no row in `users`."""
    return api._store.get_app_service_by_user_id(user_id) is not None


async def erase_password(api: ModuleApi, user_id: str) -> None:
    await api._store.user_set_password_hash(user_id, None)


async def remove_external_ids(api: ModuleApi, provider: str, user_id: str) -> None:
    """Not by SQL, because every process caches external IDs."""
    for its_provider, external_id in await api._store.get_external_ids_by_user(user_id):
        if its_provider == provider:
            await api._store.remove_user_external_id(provider, external_id, user_id)
