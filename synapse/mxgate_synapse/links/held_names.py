"""Stops a stranger from registering the name of someone in a store."""

import logging
from collections.abc import Collection

from synapse.module_api import UserID
from synapse.module_api.errors import Codes, SynapseError
from synapse.spam_checker_api import RegistrationBehaviour

from ..errors import BackendError
from ..relay.client import unavailable
from .gateway import Gateway

logger = logging.getLogger(__name__)


class HeldNames:
    def __init__(self, server_name: str, gateway: Gateway) -> None:
        self._server_name = server_name
        self._gateway = gateway

    async def check_registration_for_spam(
        self, _email: object, localpart: str | None, requests: Collection[object], provider: str | None
    ) -> RegistrationBehaviour:
        # Only the client API and single sign-on pass requests, and only single sign-on has a provider.
        if not localpart or not requests or provider is not None:
            return RegistrationBehaviour.ALLOW
        user_id = UserID(localpart, self._server_name).to_string()
        try:
            is_held = await self._gateway.is_name_held(user_id)
        except BackendError as error:
            logger.warning("Could not ask whether a user store holds the name %r: %s", user_id, error)
            raise unavailable() from None
        if is_held:
            raise SynapseError(400, "User ID already taken.", Codes.USER_IN_USE)
        return RegistrationBehaviour.ALLOW
