"""Files that are made when they are asked for.

Streamlit drops the file of a deferred download after two runs of any tab, which may be before it is fetched.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from weakref import WeakValueDictionary

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from ssd_core.ui.server.link import base_path

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Disposition": "attachment",
}
_OFFERED: WeakValueDictionary[str, "Offer"] = WeakValueDictionary()


@dataclass
class Offer:
    """It lasts as long as the tab that holds it, and only that tab is told its address."""

    make: Callable[[], bytes]
    token: str = field(default_factory=lambda: secrets.token_urlsafe(32))

    def __post_init__(self) -> None:
        _OFFERED[self.token] = self

    @property
    def address(self) -> str:
        return f"{base_path()}download/{self.token}"


def route() -> Route:
    return Route(f"{base_path()}download/{{token}}", _serve)


def _serve(request: Request) -> Response:
    from ssd_core.study.storage.home import explain  # slow to import, and the server should start at once

    if (offer := _OFFERED.get(request.path_params["token"])) is None:
        return PlainTextResponse("This page is out of date. Reload it, and try again.", 404)
    try:
        return Response(offer.make(), headers=_HEADERS, media_type="application/octet-stream")
    except Exception as error:
        return PlainTextResponse(explain(error), 500)
