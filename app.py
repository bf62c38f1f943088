"""Start the web app with `trialfront`, or with `streamlit run app.py`."""

import streamlit as st

from ssd_core.ui.server.routes import SHELL, lifespan, middleware, routes, show_error

# The script is elsewhere: beside pages/, Streamlit would let a deep link skip it, and its login.
app = st.App(SHELL, lifespan=lifespan, routes=routes(), middleware=middleware(), on_script_error=show_error)
