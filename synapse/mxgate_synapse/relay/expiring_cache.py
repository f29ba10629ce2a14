"""A small cache."""

import time
from collections.abc import Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class ExpiringCache(Generic[Value]):
    """Holds each value for a time. When it is full, the oldest goes."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._entries: dict[Hashable, tuple[float, Value]] = {}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def put(self, key: Hashable, value: Value, seconds: float) -> None:
        self._entries.pop(key, None)
        self._entries[key] = (time.monotonic() + seconds, value)
        if len(self._entries) > self._size:
            del self._entries[next(iter(self._entries))]

    def get(self, key: Hashable) -> Value | None:
        entry = self._entries.get(key)
        return entry[1] if entry and entry[0] > time.monotonic() else None

    def pop(self, key: Hashable) -> Value | None:
        value = self.get(key)
        self._entries.pop(key, None)
        return value
