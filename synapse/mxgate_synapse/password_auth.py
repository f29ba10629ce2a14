"""Synapse's login callbacks. None means "not vouched for", and Synapse tries its next source."""

import logging
from collections.abc import Awaitable, Mapping

from synapse.module_api import UserID

from .accounts import Accounts
from .backend import Backend, Reply
from .errors import BackendError, NoReplyError
from .links.attempt import Attempt, begin_attempt
from .links.local_passwords import LocalPasswords
from .relay.logins import AfterLogin, Logins
from .user_ids import qualify_typed_name
from .verdict import read_verdict

logger = logging.getLogger(__name__)

_USER_PATH = "/_matrix-internal/identity/v1/check_credentials"
_THREEPID_PATH = "/_matrix-internal/identity/v1/check_threepid_credentials"
_LOGIN_TYPE_PATH = "/_matrix-internal/identity/v1/check_login"

_Login = tuple[str, AfterLogin | None]


class PasswordAuth:
    def __init__(
        self,
        server_name: str,
        backend: Backend,
        accounts: Accounts,
        logins: Logins,
        local_passwords: LocalPasswords,
    ) -> None:
        self._server_name = server_name
        self._backend = backend
        self._accounts = accounts
        self._logins = logins
        self._local_passwords = local_passwords

    # These two must not be coroutines: see `begin_attempt`.

    def check_user(
        self, typed: str, _login_type: str, fields: Mapping[str, object]
    ) -> Awaitable[_Login | None]:
        return self._check_user(typed, fields.get("password"), begin_attempt(is_by_address=False))

    def check_threepid(self, medium: object, address: object, password: object) -> Awaitable[_Login | None]:
        return self._check_threepid(medium, address, password, begin_attempt(is_by_address=True))

    async def check_login_type(
        self, typed: str, login_type: str, fields: Mapping[str, object]
    ) -> _Login | None:
        user = qualify_typed_name(typed, self._server_name)
        if user is None:
            return None
        try:
            body = {"user": {"id": user.to_string()}, "type": login_type, "fields": fields}
            return await self._log_in(await self._backend.post(_LOGIN_TYPE_PATH, body), user)
        except BackendError as error:
            logger.warning("Could not check the %s login of %r: %s", login_type, user.to_string(), error)
            return None

    async def _check_user(self, typed: str, password: object, attempt: Attempt) -> _Login | None:
        try:
            login = await self._ask_about_user(typed, password, attempt)
            attempt.is_settled = login is not None
            return login
        finally:
            # Synapse goes on to its own password, also after an exception.
            if not attempt.is_settled:
                await self._local_passwords.before_synapse_checks(typed, attempt)

    async def _ask_about_user(self, typed: str, password: object, attempt: Attempt) -> _Login | None:
        user = qualify_typed_name(typed, self._server_name)
        if user is None or not _is_filled(password) or attempt.is_gateway_silent:
            return None
        try:
            body = {"user": {"id": user.to_string(), "password": password}}
            # After a rename, a name and the ID that looks like it can be two people's.
            headers = {"X-Mxgate-Typed": "id" if typed.startswith("@") and ":" in typed else "name"}
            reply = await self._backend.post(_USER_PATH, body, headers=headers, gives_up_if_frozen=True)
            return await self._log_in(reply, user)
        except BackendError as error:
            attempt.is_gateway_silent = isinstance(error, NoReplyError)
            logger.warning("Could not check the password of %r: %s", user.to_string(), error)
            return None

    async def _check_threepid(
        self, medium: object, address: object, password: object, attempt: Attempt
    ) -> _Login | None:
        if not all(map(_is_filled, (medium, address, password))):
            return None
        try:
            body = {"threepid": {"medium": medium, "address": address}, "password": password}
            reply = await self._backend.post(_THREEPID_PATH, body, gives_up_if_frozen=True)
            # A back end that serves only check_credentials. Synapse goes on to its own table of addresses.
            if reply.status in (404, 405):
                return None
            login = await self._log_in(reply, None)
            attempt.is_settled = login is not None
            return login
        except BackendError as error:
            attempt.is_gateway_silent = isinstance(error, NoReplyError)
            logger.warning("Could not check the password for an address (%r): %s", medium, error)
            return None

    async def _log_in(self, reply: Reply, asked: UserID | None) -> _Login | None:
        person = read_verdict(reply.json(), asked, self._server_name)
        user_id = await self._accounts.provision(person) if person else None
        if person is None or user_id is None:
            return None
        return user_id, self._logins.after_login(person.after_login) if person.after_login else None


def _is_filled(value: object) -> bool:
    """Synapse passes on empty passwords, which many LDAP servers accept, and addresses of any JSON type."""
    return isinstance(value, str) and value != ""
