"""Makes a store's photo the avatar of a linked account, until the person chooses for themselves."""

from dataclasses import dataclass
from typing import Literal

from synapse.module_api import ModuleApi

from ..avatars import Avatars
from .records import Records

# Account data, since `synapse_port_db` keeps that and loses the module's tables.
_NOTE_TYPE = "mxgate.photo"

Status = Literal["current", "wanted", "own", "missing"]


@dataclass(frozen=True)
class _Note:
    """What the module has done to an avatar. None stands for no picture."""

    # The avatars that are not the person's choice. The last is the photo with `digest`.
    # There are two while one replaces the other, and none once the person has chosen.
    urls: tuple[str | None, ...] = (None,)
    digest: str | None = None


class Photos:
    def __init__(self, api: ModuleApi, records: Records, avatars: Avatars) -> None:
        self._api = api
        self._records = records
        self._avatars = avatars

    async def follow(self, asked: str, digest: str | None, content: bytes | None) -> Status:
        """No `digest` means no photo. "wanted" asks for the `content`. Raises `RefusedPictureError`."""
        user_id = await self._api.check_user_exists(asked)
        record = await self._records.find(user_id) if user_id else None
        if record is None or not record.is_linked or record.is_deactivated:
            return "missing"
        async with self._avatars.one_at_a_time(record.user_id):
            return await self._follow(record.user_id, digest, content)

    async def _follow(self, user_id: str, digest: str | None, content: bytes | None) -> Status:
        note = await self._read_note(user_id)
        shown = await self._avatars.url_of(user_id)
        if shown not in note.urls:
            # Or the photo would appear when they remove their own picture.
            if None in note.urls:
                await self._write_note(user_id, _Note(urls=()))
            return "own"

        if digest == note.digest:
            url = note.urls[-1]
        elif digest is None:
            url = None
        elif content is None:
            return "wanted"
        else:
            url = await self._avatars.upload(user_id, content)

        if url != shown:
            # If the change fails halfway, neither avatar looks like the person's, and the upload is kept.
            await self._write_note(user_id, _Note((shown, url), digest))
            if await self._avatars.url_of(user_id) != shown:
                await self._write_note(user_id, _Note(urls=()))
                return "own"
            await self._avatars.set(user_id, url)
        if note != (done := _Note((url,), digest)):
            await self._write_note(user_id, done)
        return "current"

    async def _read_note(self, user_id: str) -> _Note:
        stored = await self._api.account_data_manager.get_global(user_id, _NOTE_TYPE)
        if stored is None:
            return _Note()
        # A client can write account data too.
        urls, digest = stored.get("urls"), stored.get("digest")
        if isinstance(urls, list | tuple) and all(isinstance(text, str | None) for text in (*urls, digest)):
            return _Note(tuple(urls), digest)
        return _Note(urls=())

    async def _write_note(self, user_id: str, note: _Note) -> None:
        content = {"urls": list(note.urls), "digest": note.digest}
        await self._api.account_data_manager.put_global(user_id, _NOTE_TYPE, content)
