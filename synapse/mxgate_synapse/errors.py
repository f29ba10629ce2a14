"""The ways in which a call to the back end fails."""


class BackendError(Exception):
    """No usable reply. The message is safe to log: it quotes nothing sent or received."""


class NoReplyError(BackendError):
    """The deadline passed. Another call would probably wait as long."""


class ContentError(BackendError):
    """The back end is there, but what was sent or received will not do. A client may have caused that."""
