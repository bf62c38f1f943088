"""Runs before every page. It is alone in its folder so that Streamlit finds no pages by itself."""

from pathlib import Path

import streamlit as st

from ssd_core.ui import activity, events, internals, navigation, recovery, session

internals.leave_open_containers()
# A Material icon here would be fetched from the internet.
st.set_page_config(page_title="Trialfront", page_icon="📉", layout="wide")
st.html(Path(activity.__file__).with_name("style.css"))
page = st.navigation(navigation.pages(), position="top")
session.catalogue()
events.handle()
session.follow_link()
navigation.travel(page)
with st.container(key="activity"), session.explaining():
    recovery.reload_if_blank()
    activity.watch(session.open_viewer(), page)
session.show_news()
with st.container(key=f"page_{page.url_path}"), session.explaining():
    page.run()
