"""Tells `mxgate doctor` what is relayed."""

from synapse.module_api import JsonDict, SynapseRequest

from ..config import Relayed
from ..private_resource import PrivateResource

PATH = "/_synapse/mxgate/registration"


class Registration(PrivateResource):
    def __init__(self, relayed: Relayed, authorization: str) -> None:
        super().__init__(authorization)
        self._relayed = relayed

    async def _async_render_GET(self, request: SynapseRequest) -> tuple[int, JsonDict]:  # noqa: N802
        self._require_secret(request)
        return 200, {
            "passwords": self._relayed.passwords,
            "callbacks": self._relayed.callbacks,
            "login_types": self._relayed.login_types,
            "accounts": True,
        }
