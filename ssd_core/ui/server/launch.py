"""Start the web server from the command."""

import runpy
import socket
import sys
from pathlib import Path

from ssd_core.inputs.errors import InputError
from ssd_core.problem.sources import APP_FOLDER
from ssd_core.ui.server import access


def launch(host: str, port: int | None, open_browser: bool) -> None:
    may_have_login = bool(access.password()) or _has_secrets()
    if not access.is_loopback(host) and not may_have_login:
        raise InputError(access.NEEDS_LOGIN)
    _check_address(host, port)
    options = {"server.address": host, "server.headless": str(not open_browser).lower()}
    if port:
        options["server.port"] = str(port)
    if may_have_login:  # the guard refuses other names if there turns out to be none
        options["server.allowedHosts"] = "*"
    if host not in ("0.0.0.0", "::"):
        options["browser.serverAddress"] = host
    flags = [f"--{name}={value}" for name, value in options.items()]
    sys.argv = ["streamlit", "run", str(APP_FOLDER / "app.py"), *flags]
    runpy.run_module("streamlit", run_name="__main__")  # as `python -m streamlit`, which is public


def _has_secrets() -> bool:
    """Streamlit cannot be asked for its OIDC settings until it has started."""
    files = (folder / ".streamlit" / "secrets.toml" for folder in (Path.home(), Path.cwd(), APP_FOLDER))
    return any(file.is_file() and b"auth" in file.read_bytes() for file in files)


def _check_address(host: str, port: int | None) -> None:
    try:
        socket.create_server(
            (host, port or 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        ).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}{f', port {port}' if port else ''}: {error.strerror}. "
            "Give an address of this machine, and a port that is not in use."
        ) from None
