"""Reads the module's `config` block. Messages name keys and never quote values, which may be secret."""

import math
from base64 import b64encode
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from urllib.parse import SplitResult, unquote_to_bytes, urlsplit

from synapse.module_api.errors import ConfigError

from .relay.table import CALLBACKS

_DEFAULTS: Mapping[str, object] = {
    "endpoint": None,
    "secret": None,
    "secret_path": None,
    "timeout": 15,
    "media_worker": None,
    "passwords": True,
    "login_types": {},
    "callbacks": {},
    "expiry_cache": 10,
    "policy.registration.username.enforceLowercase": True,
    "policy.registration.profile.name": True,
    "policy.login.profile.name": False,
    "policy.all.threepid.update": True,
    "policy.all.threepid.replace": False,
}


@dataclass(frozen=True)
class Connection:
    base_url: str
    authorization: str | None = field(repr=False)
    timeout: float


@dataclass(frozen=True)
class Policy:
    register_lowercase: bool
    name_at_registration: bool
    name_at_login: bool
    add_threepids: bool
    remove_threepids: bool


@dataclass(frozen=True)
class Relayed:
    passwords: bool
    login_types: dict[str, list[str]]
    # What each decides when the gateway does not answer: "allow" or "deny".
    callbacks: dict[str, str]
    expiry_cache: float


@dataclass(frozen=True)
class Config:
    connection: Connection
    policy: Policy
    relayed: Relayed
    media_worker: str | None


def read_config(block: object) -> Config:
    settings = {**_DEFAULTS, **dict(_flatten(block, ""))}
    return Config(
        _read_connection(settings),
        _read_policy(settings),
        _read_relayed(settings),
        _read_media_worker(settings),
    )


def _flatten(block: object, section: str) -> Iterator[tuple[str, object]]:
    """Yields each setting under its dotted key. Null stands for the default."""
    if block is None:
        return
    if not isinstance(block, Mapping):
        raise _mistake(section or "config", "must be a mapping")
    for name, value in block.items():
        key = f"{section}.{name}" if section else str(name)
        if key in _DEFAULTS:
            if value is not None:
                yield key, value
        elif any(known.startswith(f"{key}.") for known in _DEFAULTS):
            yield from _flatten(value, key)
        else:
            raise _unknown_key(key)


def _unknown_key(key: str) -> ConfigError:
    same_depth = {".".join(known.split(".")[: key.count(".") + 1]) for known in _DEFAULTS}
    closest = get_close_matches(key, same_depth, n=1)
    return _mistake(key, "is not a known key" + (f"; did you mean `{closest[0]}`?" if closest else ""))


def _read_connection(settings: Mapping[str, object]) -> Connection:
    url = _read_url("endpoint", settings["endpoint"], "http://localhost:8090")
    secret = _read_secret(settings["secret"], settings["secret_path"])
    userinfo, _, host = url.netloc.rpartition("@")
    if userinfo and secret:
        raise _mistake("endpoint", "cannot hold a user name when a secret is set")

    authorization = None
    if secret:
        authorization = f"Bearer {secret}"
    elif userinfo:
        user, _, password = userinfo.partition(":")
        authorization = f"Basic {b64encode(unquote_to_bytes(f'{user}:{password}')).decode()}"
    base_url = f"{url.scheme}://{host}{url.path.rstrip('/')}"
    return Connection(base_url, authorization, _read_seconds(settings, "timeout"))


def _read_media_worker(settings: Mapping[str, object]) -> str | None:
    if settings["media_worker"] is None:
        return None
    url = _read_url("media_worker", settings["media_worker"], "http://localhost:8085")
    if "@" in url.netloc:
        raise _mistake("media_worker", "cannot hold a user name")
    return url.geturl().rstrip("/")


def _read_url(key: str, value: object, example: str) -> SplitResult:
    mistake = _mistake(key, f"must be an http or https URL with no query, like {example}")
    if not isinstance(value, str) or not _is_printable_ascii(value) or " " in value:
        raise mistake
    try:
        url = urlsplit(value)
        has_address = bool(url.hostname) and url.port != 0
    except ValueError:
        raise mistake from None
    if url.scheme not in ("http", "https") or not has_address or url.query or url.fragment:
        raise mistake
    return url


def _read_secret(inline: object, path: object) -> str | None:
    if path is None:
        return None if inline is None else _check_secret("secret", inline)
    if inline is not None:
        raise _mistake("secret_path", "cannot be set together with `secret`")
    if not isinstance(path, str):
        raise _mistake("secret_path", "must be the path of a file")
    try:
        text = Path(path).read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise _mistake("secret_path", f"cannot be read: {error.strerror}") from None
    return _check_secret("secret_path", text)


def _check_secret(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise _mistake(key, "must be a string; put it in quotes")
    secret = value.strip()
    if not secret or not _is_printable_ascii(secret):
        raise _mistake(key, "must give one non-empty line of ASCII, since it travels in a header")
    return secret


def _read_seconds(settings: Mapping[str, object], key: str) -> float:
    value = settings[key]
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise _mistake(key, "must be a number of seconds above 0")
    return value


def _read_flag(settings: Mapping[str, object], key: str) -> bool:
    value = settings[key]
    if not isinstance(value, bool):
        raise _mistake(key, "must be true or false")
    return value


def _read_policy(settings: Mapping[str, object]) -> Policy:
    flag = partial(_read_flag, settings)
    return Policy(
        register_lowercase=flag("policy.registration.username.enforceLowercase"),
        name_at_registration=flag("policy.registration.profile.name"),
        name_at_login=flag("policy.login.profile.name"),
        add_threepids=flag("policy.all.threepid.update"),
        remove_threepids=flag("policy.all.threepid.replace"),
    )


def _read_relayed(settings: Mapping[str, object]) -> Relayed:
    passwords = _read_flag(settings, "passwords")
    login_types = _read_login_types(settings["login_types"])
    callbacks = _read_callbacks(settings["callbacks"])
    if (login_types or callbacks) and settings["secret"] is None and settings["secret_path"] is None:
        raise _mistake("secret", "is required with `callbacks` or `login_types`")
    if not passwords and (login_types or "onLoggedOut" in callbacks):
        raise _mistake("passwords", "cannot be false with `login_types` or the callback `onLoggedOut`")
    return Relayed(passwords, login_types, callbacks, _read_seconds(settings, "expiry_cache"))


def _read_login_types(value: object) -> dict[str, list[str]]:
    if not isinstance(value, dict) or not all(
        isinstance(fields, list) and all(isinstance(text, str) for text in (name, *fields))
        for name, fields in value.items()
    ):
        raise _mistake("login_types", "must map each login type to a list of field names")
    if "m.login.password" in value:
        raise _mistake("login_types", "needs no entry for m.login.password")
    return value


def _read_callbacks(value: object) -> dict[str, str]:
    if not isinstance(value, dict):
        raise _mistake("callbacks", "must be a mapping, as `mxgate synapse-config` prints it")
    for name, on_failure in value.items():
        if name not in CALLBACKS:
            raise _mistake(f"callbacks.{name}", "is not a callback of this version of mxgate_synapse")
        if on_failure not in ("allow", "deny"):
            raise _mistake(f"callbacks.{name}", "must be allow or deny")
    if ("getUsersForStates" in value) != ("getInterestedUsers" in value):
        raise _mistake("callbacks", "needs both getUsersForStates and getInterestedUsers, or neither")
    return value


def _is_printable_ascii(text: str) -> bool:
    return text.isascii() and text.isprintable()


def _mistake(key: str, problem: str) -> ConfigError:
    return ConfigError(f"`{key}` {problem}")
