"""Tells `mxgate doctor` what is relayed and how Synapse is set up, and makes calls for it from Synapse."""

from synapse.module_api import JsonDict, ModuleApi, SynapseRequest, parse_json_object_from_request

from ..backend import Backend
from ..config import Config
from ..links.fields import read_choice, read_text
from ..private_resource import PrivateResource
from .reach import reach_gateway, reach_identity_service
from .settings import describe_synapse

REPORT_PATH = "/_synapse/mxgate/registration"


class ReportResource(PrivateResource):
    def __init__(self, authorization: str, api: ModuleApi, config: Config, backend: Backend) -> None:
        super().__init__(authorization)
        self._api = api
        self._config = config
        self._backend = backend

    async def _async_render_GET(self, request: SynapseRequest) -> tuple[int, JsonDict]:  # noqa: N802
        self._require_secret(request)
        relayed = self._config.relayed
        return 200, {
            "passwords": relayed.passwords,
            "callbacks": relayed.callbacks,
            "login_types": relayed.login_types,
            "accounts": True,
            "synapse": {**describe_synapse(self._api, request), "endpoint": self._config.connection.base_url},
        }

    async def _async_render_POST(self, request: SynapseRequest) -> tuple[int, JsonDict]:  # noqa: N802
        self._require_secret(request)
        body = parse_json_object_from_request(request)
        if read_choice(body, "to", ("gateway", "identity")) == "gateway":
            return 200, await reach_gateway(self._backend)
        return 200, await reach_identity_service(self._api, read_text(body, "url"))
