"""Stands in for the old REST password provider: it calls as that does, with no secret, and admits nobody."""

import json
from urllib.request import Request, urlopen


class RestAuthProvider:
    def __init__(self, config, account_handler):
        self.url = config["endpoint"] + "/_matrix-internal/identity/v1/check_credentials"

    @staticmethod
    def parse_config(config):
        return config

    async def check_password(self, user_id, password):
        body = json.dumps({"user": {"id": user_id, "password": password}}).encode()
        urlopen(Request(self.url, body, {"User-Agent": "python-requests/2.32.3"})).close()
        return False
