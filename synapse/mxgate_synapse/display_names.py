"""Copies a store's display name onto an account."""

from synapse.module_api import ModuleApi, UserID


async def set_name_if_changed(api: ModuleApi, user_id: str, name: str) -> None:
    user = UserID.from_string(user_id)
    profile = await api.get_profile_for_user(user.localpart)
    # Setting even the same name overwrites the person's per-room names.
    if profile.display_name != name:
        await api.set_displayname(user, name)
