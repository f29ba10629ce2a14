"""The settings of Synapse that bear on mxgate. The module API offers none of them."""

import synapse
from synapse.config.homeserver import HomeServerConfig
from synapse.http.site import XForwardedForRequest
from synapse.module_api import JsonDict, ModuleApi, SynapseRequest


def describe_synapse(api: ModuleApi, request: SynapseRequest) -> JsonDict:
    """`x_forwarded` is that of the listener which `request` came to. The gateway uses the same one."""
    config = api._hs.config
    loaded = [*config.modules.loaded_modules, *config.authproviders.password_providers]
    return {
        "version": synapse.__version__,
        "x_forwarded": isinstance(request, XForwardedForRequest),
        "client_address": getattr(request.getClientAddress(), "host", None),  # type: ignore[no-untyped-call, unused-ignore]
        "local_passwords": bool(config.auth.password_localdb_enabled),
        "registration": _registration(config),
        "modules": [f"{module.__module__}.{module.__name__}" for module, _config in loaded],
    }


def _registration(config: HomeServerConfig) -> str:
    registration = config.registration
    if not registration.enable_registration:
        return "closed"
    if registration.registration_requires_token and not registration.enable_registration_token_3pid_bypass:
        return "token"
    return "threepid" if registration.registrations_require_3pid else "open"
