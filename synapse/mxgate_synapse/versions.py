"""Stops the start if this Synapse is too old for the config. It would fail later, and often silently."""

import re
from collections.abc import Iterable

import synapse
from synapse.module_api.errors import ConfigError

# The first version on which each callback works. The others work wherever password login does.
_NEEDED = {
    # Its second argument, the requester.
    "checkUsernameForSpam": (1, 122),
    # The room's config as an argument, and `user_may_send_state_event`. See `indirect_invites.py`.
    "userMayCreateRoom": (1, 132),
    "userMayInvite": (1, 132),
    "userMaySend3pidInvite": (1, 132),
    # `ModuleApi.run_as_background_process`.
    "checkEventAllowed": (1, 136),
    "onNewEvent": (1, 136),
}


def check_synapse_version(callbacks: Iterable[str]) -> None:
    running = tuple(map(int, re.findall(r"\d+", synapse.__version__)[:2]))
    if too_new := [name for name in callbacks if running < _NEEDED.get(name, ())]:
        major, minor = max(_NEEDED.values())
        raise ConfigError(
            f"`callbacks` has {', '.join(too_new)}, which cannot work on Synapse {synapse.__version__}. "
            f"Upgrade Synapse to {major}.{minor} or later, or do without the mxgate modules that use them."
        )
