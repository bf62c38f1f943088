"""Who may use the app, and whose code it will run."""

import ipaddress
import os
import socket
from functools import cache

import psutil
import streamlit as st

from ssd_core.problem.sources import built_in_name
from ssd_core.scripts.released import was_built_in
from ssd_core.scripts.simulator import Simulator

NEEDS_LOGIN = (
    "Trialfront will not serve other machines without a login, because it runs code. Set the environment "
    "variable TRIALFRONT_PASSWORD, or configure OIDC, or listen on 127.0.0.1. See docs/servers.md."
)
CODE_IS_OFF = (
    "This shared server runs only the built-in simulators, unedited. Its operator can allow other code by "
    "setting TRIALFRONT_ALLOW_CODE=1, or you can run Trialfront on your own machine."
)


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def password() -> str:
    return os.environ.get("TRIALFRONT_PASSWORD", "")


def uses_oidc() -> bool:
    return st.secrets.load_if_toml_exists() and "auth" in st.secrets


def has_login() -> bool:
    return bool(password()) or uses_oidc()


@cache
def listens_beyond_loopback() -> bool:
    """Asked of the open sockets, since options can be set in many ways and other servers ignore them."""
    try:
        sockets = psutil.Process().net_connections("tcp")
    except psutil.Error:
        return not is_loopback(st.get_option("server.address") or socket.gethostname())
    return any(each.status == psutil.CONN_LISTEN and not is_loopback(each.laddr.ip) for each in sockets)


def is_shared() -> bool:
    """A login on loopback means a proxy in front, so that counts as shared too."""
    return has_login() or listens_beyond_loopback()


def accepts_code() -> bool:
    return not is_shared() or os.environ.get("TRIALFRONT_ALLOW_CODE") == "1"


def may_run(simulator: Simulator) -> bool:
    if simulator.trial:  # it is not code
        return True
    return accepts_code() or built_in_name(simulator) is not None or was_built_in(simulator)
