"""Reads the members of a request from the gateway. A bad one is a 400 that names it."""

from typing import TypeVar

from synapse.module_api import JsonDict
from synapse.module_api.errors import Codes, SynapseError

from ..verdict import is_storable

Choice = TypeVar("Choice")


def read_text(body: JsonDict, key: str) -> str:
    value = body.get(key)
    if not isinstance(value, str) or not is_storable(value):
        raise invalid(key, "text")
    return value


def read_choice(body: JsonDict, key: str, choices: tuple[Choice, ...]) -> Choice:
    for choice in choices:
        if body.get(key) == choice:
            return choice
    raise invalid(key, "one of " + ", ".join(map(str, choices)))


def invalid(key: str, expected: str) -> SynapseError:
    return SynapseError(400, f"`{key}` must be {expected}", Codes.INVALID_PARAM)
