"""The door of the web server. Every request passes here first: pages, sockets, uploads and downloads."""

import asyncio
import hmac
import secrets
import time
from urllib.parse import parse_qs, urlencode, urlsplit

from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from ssd_core.ui.server import access, link

_COOKIE = "trialfront_session"
_SESSION_SECONDS = 12 * 3600
_SECONDS_AFTER_A_WRONG_GUESS = 1
_MAX_FORM_BYTES = 4096
_NEEDS_LINK = (
    "Open Trialfront with the link that it printed when it started, which ends in a token. "
    "The token keeps other accounts on this machine out, and is new at each start."
)
_FORM = """<!DOCTYPE html><html lang="en"><meta charset="utf-8">
<meta name="color-scheme" content="light dark">
<title>Trialfront</title><body style="font: 16px system-ui; max-width: 22em; margin: 15vh auto">
<h1>Trialfront</h1><form method="post"><p><label>Password<br>
<input type="password" name="password" autofocus required></label> <button>Log in</button></p>
<p>{remark}</p></form></body></html>"""


class Guard:
    is_installed = False

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._sessions: dict[str, float] = {}  # when each expires
        self._one_guess_at_a_time = asyncio.Lock()
        Guard.is_installed = True

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            link.announce_when_listening()
        refusal = None if scope["type"] == "lifespan" else await self._refusal(scope, receive)
        if refusal is None:
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)

    async def _refusal(self, scope: Scope, receive: Receive) -> Response | None:
        connection = HTTPConnection(scope)
        if not access.has_login() and not _is_local(connection):
            return PlainTextResponse(access.NEEDS_LOGIN, 403)
        if _is_from_another_site(connection):
            return PlainTextResponse("Another site may not use this app. Open it at its own address.", 403)
        if scope["path"] == f"{link.base_path()}_stcore/health" and scope.get("method") == "GET":
            return None
        if not access.has_login():
            return _unless_the_owner(connection)
        if not access.password() or self._sessions.get(connection.cookies.get(_COOKIE, ""), 0) > time.time():
            return None
        if scope.get("method") == "POST":
            return await self._log_in(Request(scope, receive))
        return HTMLResponse(_FORM.format(remark="Ask whoever runs this server."), 401)

    async def _log_in(self, request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _MAX_FORM_BYTES:
                return PlainTextResponse("Log in first.", 401)
        guess = parse_qs(body.decode(errors="replace")).get("password", [""])[0]
        async with self._one_guess_at_a_time:
            if not hmac.compare_digest(guess.encode(), access.password().encode()):
                await asyncio.sleep(_SECONDS_AFTER_A_WRONG_GUESS)
                return HTMLResponse(_FORM.format(remark="That password is wrong. Try again."), 401)
        token = secrets.token_urlsafe(32)
        self._sessions[token] = time.time() + _SESSION_SECONDS
        response = RedirectResponse(f"?{request.url.query}", 303)
        response.set_cookie(_COOKIE, token, httponly=True, secure=request.url.scheme == "https")
        return response


def _unless_the_owner(connection: HTTPConnection) -> Response | None:
    """Every account on a machine can reach loopback, but only the owner has seen the link."""
    port = (connection.scope.get("server") or ("", 0))[1]
    cookie = f"trialfront_token_{port}"  # browsers share cookies between the ports of a host
    in_link = link.is_token(connection.query_params.get("token", ""))
    if not in_link and not link.is_token(connection.cookies.get(cookie, "")):
        return PlainTextResponse(_NEEDS_LINK, 403)
    if connection.client and link.is_another_account(connection.client.port, port):
        return PlainTextResponse("This Trialfront belongs to another account. Start your own.", 403)
    if not in_link or connection.scope["type"] == "websocket":
        return None
    rest = [(name, value) for name, value in connection.query_params.multi_items() if name != "token"]
    response = RedirectResponse(f"/{connection.url.path.lstrip('/')}?{urlencode(rest)}".rstrip("?"), 303)
    response.set_cookie(cookie, link.token(), httponly=True)
    return response


def _is_local(connection: HTTPConnection) -> bool:
    """The Host header is checked too, since a web page can point its own name at 127.0.0.1."""
    host = connection.headers.get("host", "")
    name = host.rpartition("]")[0] if "]" in host else host.partition(":")[0]
    arrived_at = str((connection.scope.get("server") or [""])[0])
    proxied = any(header in connection.headers for header in ("x-forwarded-for", "forwarded", "x-real-ip"))
    return (
        access.is_loopback(name)
        and access.is_loopback(arrived_at)
        and not proxied
        and not access.listens_beyond_loopback()
    )


def _is_from_another_site(connection: HTTPConnection) -> bool:
    origin = connection.headers.get("origin")
    try:
        return origin is not None and urlsplit(origin).netloc != connection.headers.get("host")
    except ValueError:
        return True
