"""Reads a back end's answer to a password check."""

import logging
from dataclasses import dataclass
from typing import Literal

from synapse.module_api import UserID

from .errors import BackendError
from .threepids import SYNCED_MEDIA, Threepid, normalise_threepid
from .user_ids import parse_local_id

logger = logging.getLogger(__name__)

_MAX_NAME_LENGTH = 256

# Which existing accounts may be linked.
Adopt = Literal["all", "passwordless"]
ADOPT_CHOICES: tuple[Adopt, ...] = ("all", "passwordless")


@dataclass(frozen=True)
class Person:
    user: UserID
    display_name: str | None
    threepids: frozenset[Threepid]
    # False when `three_pids` is absent or partly unreadable, so that nothing is removed on its word.
    threepids_are_complete: bool
    # The auth checker that wants to hear of the login.
    after_login: str | None
    # None unless the back end links accounts.
    adopt: Adopt | None


def read_verdict(reply: object, asked: UserID | None, server_name: str) -> Person | None:
    """The person whose password was right, or None. A fault in the profile never spoils a success."""
    auth = _member(reply, "auth")
    success = _member(auth, "success")
    if not isinstance(success, bool):
        raise BackendError("`auth.success` in the reply is not a boolean")
    if not success:
        return None

    user = _read_user(_member(auth, "mxid"), asked, server_name)
    profile = _member(auth, "profile")
    threepids, complete = read_threepids(_member(profile, "three_pids"), user.to_string())
    name = read_name(_member(profile, "display_name"), user.to_string())
    checker = _member(auth, "after_login")
    adopt = _read_adopt(_member(auth, "account"))
    return Person(user, name, threepids, complete, checker if isinstance(checker, str) else None, adopt)


def _read_adopt(account: object) -> Adopt | None:
    # Another back end may have an `account` that means something else.
    if not isinstance(account, dict) or "adopt" not in account:
        return None
    for choice in ADOPT_CHOICES:
        if account["adopt"] == choice:
            return choice
    raise BackendError("`auth.account.adopt` in the reply is not known; upgrade mxgate_synapse")


def _read_user(mxid: object, asked: UserID | None, server_name: str) -> UserID:
    if mxid is None and asked is not None:
        return asked
    user = parse_local_id(mxid, server_name) if isinstance(mxid, str) else None
    if user is None:
        raise BackendError(f"`auth.mxid` in the reply is not a user ID of {server_name}")
    return user


def read_name(value: object, user_id: str) -> str | None:
    if value is None:
        return None
    if isinstance(value, str) and len(value.strip()) <= _MAX_NAME_LENGTH and is_storable(value):
        # Synapse trims names, so an untrimmed one would look changed at every login.
        return value.strip() or None
    logger.warning("Ignoring a display name for %r that Synapse cannot hold", user_id)
    return None


def is_storable(text: str) -> bool:
    """NUL and lone surrogates fail in the database, and would take the registration down with them."""
    return not any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in text)


def read_threepids(entries: object, user_id: str) -> tuple[frozenset[Threepid], bool]:
    if not isinstance(entries, list):
        return frozenset(), False
    threepids = set()
    complete = True
    for entry in entries:
        medium, address = _member(entry, "medium"), _member(entry, "address")
        if isinstance(medium, str) and medium not in SYNCED_MEDIA:
            continue
        if threepid := normalise_threepid(medium, address):
            threepids.add(threepid)
        else:
            logger.warning("Ignoring an unreadable entry in the `three_pids` of %r", user_id)
            complete = False
    return frozenset(threepids), complete


def _member(value: object, key: str) -> object:
    return value.get(key) if isinstance(value, dict) else None
