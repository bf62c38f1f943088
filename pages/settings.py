from functools import partial
from typing import Any

import streamlit as st

from ssd_core import __version__
from ssd_core.inputs.errors import SimulatorError
from ssd_core.simulation.rscript import find_rscript
from ssd_core.study.storage import home
from ssd_core.ui import session
from ssd_core.ui.forms.fields import bound, optional_number
from ssd_core.ui.server import access
from ssd_core.ui.text import plain

session.catalogue()
st.title("Settings", anchor=False)
st.caption(f"Trialfront {__version__}. These say where simulations run. No result depends on them.")
if access.uses_oidc():
    st.button("Log out", on_click=st.logout)
if access.is_shared():  # a path or an address here would be a way to run other code
    st.info("On a shared server, its operator chooses these.")
    st.stop()


def save(name: str, value: Any) -> None:
    home.save_preferences(home.preferences().model_copy(update={name: value}))


def setting(label: str, name: str, **options: Any) -> None:
    bound(
        st.text_input,
        label,
        name,
        getattr(home.preferences(), name),
        partial(save, name),
        width=560,
        **options,
    )


optional_number(
    "Simulations at once",
    "workers",
    home.preferences().workers,
    partial(save, "workers"),
    placeholder="One for each core",
    width=560,
)
setting("Dask scheduler, to simulate on a cluster", "scheduler", placeholder="tcp://127.0.0.1:8786")
setting("Location of Rscript, for R simulators", "rscript", placeholder="Found automatically")
try:
    st.caption(plain(f"R simulators will use {find_rscript(home.preferences().rscript)}."))
except SimulatorError as error:
    st.caption(plain(error))
st.caption(plain(f"Studies are saved in {home.folder()}."))
