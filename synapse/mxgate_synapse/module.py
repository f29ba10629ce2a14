"""The class that Synapse loads, and the only wiring."""

from dataclasses import replace

from synapse.module_api import ModuleApi

from .accounts import Accounts
from .avatars import Avatars
from .backend import Backend
from .config import Config, read_config
from .links.copies import Copies
from .links.gateway import Gateway
from .links.held_names import HeldNames
from .links.linker import Linker
from .links.local_passwords import LocalPasswords
from .links.photo_calls import PhotoCalls
from .links.photos import Photos
from .links.records import Records
from .links.register import register_guards
from .links.resource import ACCOUNTS_PATH, AccountsResource
from .links.updates import Updates
from .password_auth import PasswordAuth
from .relay.client import Relay
from .relay.logins import Logins
from .relay.register import register_callbacks
from .report.resource import REPORT_PATH, ReportResource
from .tables import Tables
from .threepids import AccountThreepids
from .versions import check_synapse_version

_CALLS_AT_ONCE = 32


class Module:
    """Loads under `modules:`, and under the legacy `password_providers:`.

    The legacy loader also registers any method with a name it knows, such as `check_3pid_auth`.
    This class must have none, or each password would be checked twice.
    """

    def __init__(
        self, config: Config, api: ModuleApi | None = None, *, account_handler: ModuleApi | None = None
    ) -> None:
        # `account_handler` is the legacy loader's name for the same object.
        api = api or account_handler
        if api is None:
            raise TypeError("Module needs Synapse's module API")

        backend = Backend(api, config.connection, _CALLS_AT_ONCE)
        relayed = config.relayed
        relay = Relay(api, config.connection, relayed.callbacks)
        gateway = Gateway(backend)
        tables = Tables(api)
        records = Records(tables)
        linker = Linker(api, records)
        threepids = AccountThreepids(api)
        copies = Copies(threepids, records, gateway)
        # Under Matrix Authentication Service, registering this family at all stops Synapse.
        if relayed.passwords:
            accounts = Accounts(api, config.policy, records, linker, threepids, copies, gateway)
            local_passwords = LocalPasswords(api, records, gateway)
            auth = PasswordAuth(api.server_name, backend, accounts, Logins(relay), local_passwords)
            custom = {
                (name, tuple(fields)): auth.check_login_type for name, fields in relayed.login_types.items()
            }
            api.register_password_auth_provider_callbacks(
                auth_checkers={("m.login.password", ("password",)): auth.check_user, **custom},
                check_3pid_auth=auth.check_threepid,
            )
            register_guards(api, HeldNames(api.server_name, gateway), local_passwords)
        register_callbacks(api, relay, relayed, tables)
        if authorization := config.connection.authorization:
            updates = Updates(api, config.policy, records, linker, threepids, copies)
            api.register_web_resource(REPORT_PATH, ReportResource(authorization, api, config, backend))
            resource = AccountsResource(authorization, tables, updates, _photo_calls(api, config, records))
            api.register_web_resource(ACCOUNTS_PATH, resource)

    @staticmethod
    def parse_config(config: object) -> Config:
        parsed = read_config(config)
        check_synapse_version(parsed.relayed.callbacks)
        return parsed


def _photo_calls(api: ModuleApi, config: Config, records: Records) -> PhotoCalls:
    avatars = Avatars(api)
    media_worker = None
    if config.media_worker:
        connection = replace(config.connection, base_url=config.media_worker + ACCOUNTS_PATH)
        media_worker = Backend(api, connection, _CALLS_AT_ONCE)
    return PhotoCalls(Photos(api, records, avatars), avatars, media_worker)
