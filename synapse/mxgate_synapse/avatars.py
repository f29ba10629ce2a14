"""The avatars of Synapse accounts.

The module API cannot upload a picture or set an avatar, so this file reaches behind it.
"""

from contextlib import AbstractAsyncContextManager
from io import BytesIO
from typing import Any

from synapse.module_api import ModuleApi, UserID
from synapse.types import create_requester
from synapse.util.async_helpers import Linearizer

from .pictures import RefusedPictureError, media_type_of


class Avatars:
    def __init__(self, api: ModuleApi) -> None:
        self._api = api
        self._hs = api._hs
        self._changes = Linearizer(name="mxgate_avatar_changes", clock=api._clock)

    @property
    def can_upload(self) -> bool:
        return self._hs.config.media.can_load_media_repo

    @property
    def limits(self) -> str:
        """A text that changes with the settings by which `upload` refuses a picture."""
        return repr((self._size_limits(), self._hs.config.server.allowed_avatar_mimetypes))

    def one_at_a_time(self, user_id: str) -> AbstractAsyncContextManager[None]:
        return self._changes.queue(user_id)

    async def url_of(self, user_id: str) -> str | None:
        profile = await self._api.get_profile_for_user(UserID.from_string(user_id).localpart)
        return profile.avatar_url or None

    async def upload(self, user_id: str, content: bytes) -> str:
        """Gives the `mxc:` URL. Raises `RefusedPictureError` rather than store what cannot be an avatar."""
        for key, limit in self._size_limits().items():
            if limit and len(content) > limit:
                raise RefusedPictureError(f"It has {len(content)} bytes, and Synapse's {key} is {limit}.")
        media_type = await self._api.defer_to_thread(media_type_of, content)
        allowed = self._hs.config.server.allowed_avatar_mimetypes
        if allowed and media_type not in allowed:
            raise RefusedPictureError(f"Synapse's allowed_avatar_mimetypes does not list {media_type}.")
        media: Any = self._hs.get_media_repository()
        # The second is its name in older versions of Synapse.
        create = getattr(media, "create_or_update_content", None) or media.create_content
        return str(
            await create(media_type, None, BytesIO(content), len(content), UserID.from_string(user_id))
        )

    async def set(self, user_id: str, url: str | None) -> None:
        profiles: Any = self._hs.get_profile_handler()
        who = {"target_user": UserID.from_string(user_id), "requester": create_requester(user_id)}
        # Older versions of Synapse let any process write a profile.
        if dispatch := getattr(profiles, "dispatch_set_profile_field", None):
            await dispatch(**who, field_name="avatar_url", new_value=url or "", by_admin=True)
        else:
            await profiles.set_avatar_url(**who, new_avatar_url=url or "", by_admin=True)

    def _size_limits(self) -> dict[str, int | None]:
        config = self._hs.config
        return {
            "max_upload_size": config.media.max_upload_size,
            "max_avatar_size": config.server.max_avatar_size,
        }
