"""The base of the module's endpoints, which only the gateway may call."""

from hmac import compare_digest

from synapse.module_api import DirectServeJsonResource, SynapseRequest
from synapse.module_api.errors import Codes, SynapseError


class PrivateResource(DirectServeJsonResource):
    def __init__(self, authorization: str) -> None:
        super().__init__()
        self._authorization = authorization.encode()

    def _require_secret(self, request: SynapseRequest) -> None:
        if not compare_digest(request.getHeader(b"Authorization") or b"", self._authorization):
            raise SynapseError(403, "This endpoint is private", Codes.FORBIDDEN)
