"""The link that opens the app, with the token that shows its holder to have started it."""

import contextlib
import hmac
import os
import secrets
import sys
import threading
import time
import webbrowser
from functools import cache
from pathlib import Path
from urllib.parse import quote

import psutil
import streamlit as st

from ssd_core.ui.server import access

_SECONDS_TO_LISTEN = 30


@cache
def token() -> str:
    return os.environ.get("TRIALFRONT_TOKEN") or secrets.token_urlsafe(32)


def base_path() -> str:
    return "/" + "".join(f"{part}/" for part in st.get_option("server.baseUrlPath").split("/") if part)


def is_token(text: str) -> bool:
    return hmac.compare_digest(text.encode(), token().encode())


def is_another_account(client_port: int, server_port: int) -> bool:
    """On Linux any account can read the link in a browser's command line, and a socket's owner is known."""
    if sys.platform != "linux":
        return False
    for table in ("tcp", "tcp6"):
        with contextlib.suppress(OSError):
            for line in Path("/proc/net", table).read_text("ascii").splitlines()[1:]:
                _, local, remote, *_, owner = line.split()[:8]
                if local.endswith(f":{client_port:04X}") and remote.endswith(f":{server_port:04X}"):
                    return int(owner) not in (os.getuid(), 0)
    return False


def announce_when_listening() -> None:
    """Streamlit prints its address without the token, and never opens a browser for an `st.App`."""
    threading.Thread(target=_announce, daemon=True).start()


def _announce() -> None:
    deadline = time.monotonic() + _SECONDS_TO_LISTEN
    while not (address := _listening_at()) and time.monotonic() < deadline:
        time.sleep(0.05)
    host, port = address or ("localhost", st.get_option("server.port"))
    host = "localhost" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    scheme = "https" if st.get_option("server.sslCertFile") else "http"
    link = f"{scheme}://{host}:{port}{base_path()}"
    if not access.has_login():
        link += f"?token={quote(token())}"
    print(f"Trialfront is running. Open it at:\n\n    {link}\n", flush=True)
    if not st.get_option("server.headless") and _has_a_screen():
        webbrowser.open(link)


def _listening_at() -> tuple[str, int] | None:
    """Asked of the open sockets, since the server may have taken the next free port."""
    try:
        sockets = psutil.Process().net_connections("tcp")
    except psutil.Error:
        return "localhost", st.get_option("server.port")
    return next(
        ((each.laddr.ip, each.laddr.port) for each in sockets if each.status == psutil.CONN_LISTEN), None
    )


def _has_a_screen() -> bool:
    """Without one, Python would open a text browser in the server's own terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
