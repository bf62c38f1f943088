"""Runs before every page. It is alone in its folder so that Streamlit finds no pages by itself."""

import streamlit as st

from ssd_core.ui import navigation, session

_STYLE = """<style>
[data-testid="stMainBlockContainer"] { padding: 3.9rem 2.5rem 3rem }
[data-testid="stAlertContainer"] { padding: 0.5rem 0.8rem }
.stColumn:has(.st-key-beside) { position: sticky; top: 4rem; align-self: flex-start }
[data-testid="stStatusWidget"]:has([data-testid="stStatusWidgetRunningIcon"]) button { display: none }
</style>"""

# A Material icon here would be fetched from the internet.
st.set_page_config(page_title="Trialfront", page_icon="📉", layout="wide")
st.html(_STYLE)
page = st.navigation(navigation.pages(), position="top")
session.catalogue()
session.follow_link()
with session.explaining():
    page.run()
