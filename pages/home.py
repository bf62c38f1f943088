from collections.abc import Callable
from functools import partial

import streamlit as st

from ssd_core.ui import navigation, session
from ssd_core.ui.home.compare import comparison
from ssd_core.ui.home.library import own_simulator, template_cards
from ssd_core.ui.home.saved import open_button, saved_studies
from ssd_core.ui.text import plain

entries = session.catalogue().entries()
with st.container(horizontal=True, vertical_alignment="center"):
    st.title("How large should the trial be?", anchor=False)
    if entries and not entries[0].trouble:
        open_button(
            entries[0], plain(f"Resume: {entries[0].name[:60]}"), key="resume", icon=":material/history:"
        )
parts: dict[str, Callable[[], None]] = {
    "Templates": template_cards,
    "Your own simulator": own_simulator,
    "Saved studies": partial(saved_studies, entries),
    "Compare": partial(comparison, entries),
}
tabs = st.tabs(list(parts), key=navigation.HOME_TAB, on_change="rerun")
for tab, show_part in zip(tabs, parts.values(), strict=True):
    if tab.open:
        with tab:
            show_part()
