"""The endpoint at which the gateway reads and updates accounts."""

from dataclasses import astuple

from synapse.module_api import JsonDict, SynapseRequest, parse_json_object_from_request

from ..private_resource import PrivateResource
from ..tables import Tables
from ..threepids import normalise_threepid
from .fields import invalid, read_choice, read_text
from .photo_calls import PhotoCalls
from .updates import Updates, read_update

ACCOUNTS_PATH = "/_synapse/mxgate/accounts"

_MAX_LISTED = 1000
_MAX_UPDATED = 100


class AccountsResource(PrivateResource):
    def __init__(self, authorization: str, tables: Tables, updates: Updates, photos: PhotoCalls) -> None:
        super().__init__(authorization)
        self._tables = tables
        self._updates = updates
        self._photos = photos

    async def _async_render_POST(self, request: SynapseRequest) -> tuple[int, JsonDict]:  # noqa: N802
        self._require_secret(request)
        body = parse_json_object_from_request(request)
        ops = {
            "status": self._status,
            "list": self._list,
            "update": self._update,
            "holder": self._holder,
            "media": self._photos.media,
            "photo": self._photos.photo,
        }
        return 200, await ops[read_choice(body, "op", tuple(ops))](body)

    async def _status(self, _body: JsonDict) -> JsonDict:
        """The gateway sends every account again when the epoch changes. A new policy needs that too."""
        policy = "".join(str(int(flag)) for flag in astuple(self._updates.policy))
        return {"epoch": f"{await self._tables.epoch()}-{policy}"}

    async def _list(self, body: JsonDict) -> JsonDict:
        limit = body.get("limit")
        if type(limit) is not int or not 1 <= limit <= _MAX_LISTED:
            raise invalid("limit", f"a whole number from 1 to {_MAX_LISTED}")
        only_linked = read_choice(body, "only", ("linked", "all")) == "linked"
        accounts = [
            {
                "userId": record.user_id,
                "isLinked": record.is_linked,
                "origin": record.origin,
                "hasPassword": record.has_password,
                "hasOtherLogin": record.has_other_login,
                "isReserved": self._updates.linker.is_reserved(record),
                "isDeactivated": record.is_deactivated,
            }
            for record in await self._updates.records.page(read_text(body, "after"), limit, only_linked)
        ]
        return {"accounts": accounts}

    async def _update(self, body: JsonDict) -> JsonDict:
        entries = body.get("accounts")
        if not (
            isinstance(entries, list)
            and len(entries) <= _MAX_UPDATED
            and all(isinstance(entry, dict) for entry in entries)
        ):
            raise invalid("accounts", f"a list of at most {_MAX_UPDATED} objects")
        outcomes = await self._updates.apply([read_update(entry) for entry in entries])
        return {"outcomes": [outcome.to_json() for outcome in outcomes]}

    async def _holder(self, body: JsonDict) -> JsonDict:
        threepid = normalise_threepid(read_text(body, "medium"), read_text(body, "address"))
        return {"userId": await self._updates.threepids.owner_of(threepid) if threepid else None}
