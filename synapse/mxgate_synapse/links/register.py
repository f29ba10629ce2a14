"""Registers the checks that protect linked accounts."""

import logging
from inspect import signature

from synapse.module_api import ModuleApi

from .held_names import HeldNames
from .local_passwords import LocalPasswords

logger = logging.getLogger(__name__)


def register_guards(api: ModuleApi, names: HeldNames, passwords: LocalPasswords) -> None:
    api.register_spam_checker_callbacks(check_registration_for_spam=names.check_registration_for_spam)
    if "check_login_for_spam" in signature(api.register_spam_checker_callbacks).parameters:
        api.register_spam_checker_callbacks(check_login_for_spam=passwords.check_login_for_spam)
    else:
        logger.warning("Upgrade Synapse. This version cannot refuse the old password of someone who has left")
