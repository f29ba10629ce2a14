"""Writes the body of a request, and reads that of its reply."""

from typing import Any

from twisted.internet.defer import Deferred, succeed
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from twisted.web.client import ResponseDone
from twisted.web.http import PotentialDataLoss

from .errors import ContentError

MAX_REPLY_BYTES = 1024 * 1024


class BodyWriter:
    """Sends a body together with its headers. Twisted's own producer waits for later turns of the reactor."""

    def __init__(self, body: bytes) -> None:
        self.length = len(body)
        self._body = body

    def startProducing(self, consumer: Any) -> "Deferred[None]":  # noqa: N802
        consumer.write(self._body)
        return succeed(None)

    def _ignore(self) -> None:
        """After the one write, there is nothing left to hold back."""

    pauseProducing = resumeProducing = stopProducing = _ignore  # noqa: N815


class BodyReader(Protocol):
    """Collects a body, and hangs up when it grows too large or `finished` is cancelled."""

    def __init__(self) -> None:
        self.finished: Deferred[bytes] = Deferred(lambda _: self._hang_up())
        self._body = bytearray()

    def dataReceived(self, data: bytes) -> None:  # noqa: N802
        if self.finished.called:
            return
        self._body += data
        if len(self._body) > MAX_REPLY_BYTES:
            self.finished.errback(ContentError(f"the reply is larger than {MAX_REPLY_BYTES} bytes"))
            self._hang_up()

    def connectionLost(self, reason: Failure = connectionDone) -> None:  # noqa: N802
        if self.finished.called:
            return
        # PotentialDataLoss is the normal end of a body with no stated length.
        if isinstance(reason.value, ResponseDone | PotentialDataLoss):
            self.finished.callback(bytes(self._body))
        else:
            self.finished.errback(reason)

    def _hang_up(self) -> None:
        producer: Any = self.transport
        producer.stopProducing()
