"""Answers the gateway's calls about photos, or passes them to the process with the media repository."""

from base64 import b64decode
from contextlib import suppress

from synapse.module_api import JsonDict
from synapse.module_api.errors import SynapseError

from ..avatars import Avatars
from ..backend import Backend
from ..errors import BackendError
from ..pictures import RefusedPictureError
from .fields import invalid, read_text
from .photos import Photos

_FIX = "Set `media_worker` in the Synapse module's config to the URL of a worker with the media repository."


class PhotoCalls:
    def __init__(self, photos: Photos, avatars: Avatars, media_worker: Backend | None) -> None:
        """The endpoint of `media_worker` is that worker's accounts resource."""
        self._photos = photos
        self._avatars = avatars
        self._media_worker = media_worker

    async def media(self, body: JsonDict) -> JsonDict:
        if self._avatars.can_upload:
            return {"limits": self._avatars.limits}
        try:
            return await self._pass_on(body)
        except SynapseError as error:
            return {"problem": error.msg}

    async def photo(self, body: JsonDict) -> JsonDict:
        if not self._avatars.can_upload:
            return await self._pass_on(body)
        digest = None if body.get("digest") is None else read_text(body, "digest")
        user_id, content = read_text(body, "userId"), _content_of(body)
        try:
            return {"status": await self._photos.follow(user_id, digest, content)}
        except RefusedPictureError as error:
            return {"status": "refused", "reason": str(error)}
        except SynapseError as error:
            # A spam checker or an upload quota. Passed on, a 403 would look like a wrong secret.
            if error.code not in (400, 403, 413):
                raise
            return {"status": "refused", "reason": f"Synapse said: {error.msg}"}

    async def _pass_on(self, body: JsonDict) -> JsonDict:
        if self._media_worker is None or body.get("isPassedOn"):
            raise SynapseError(503, f"The Synapse process that was asked has no media repository. {_FIX}")
        with suppress(BackendError):
            answer = (await self._media_worker.post("", {**body, "isPassedOn": True})).json()
            if isinstance(answer, dict):
                return answer
        raise SynapseError(
            502, "The module's `media_worker` failed. Check that URL, and that the worker loads the module."
        )


def _content_of(body: JsonDict) -> bytes | None:
    if body.get("content") is None:
        return None
    try:
        return b64decode(body["content"], validate=True)
    except (TypeError, ValueError):
        raise invalid("content", "base64") from None
