import streamlit as st

from ssd_core.study.storage.store import Store
from ssd_core.ui import session
from ssd_core.ui.library import library_cards, own_simulator
from ssd_core.ui.saved import reopen, saved_studies
from ssd_core.ui.text import plain

entries = session.catalogue().entries()
with st.container(horizontal=True, vertical_alignment="bottom"):
    st.title("Trialfront", anchor=False)
    if (
        entries
        and not entries[0].trouble
        and st.button(plain(f"Resume: {entries[0].name[:60]}"), icon=":material/history:")
    ):
        reopen(Store(entries[0].path))
st.markdown(
    "Find the sample size for a trial that no formula covers. Pick a simulator, say what you assume, and get "
    "the smallest adequately powered designs, with the trade-offs between them."
)
from_library, own, saved = st.tabs(
    ["Simulator library", "Your own simulator", "Saved studies"], key="start tab"
)
with from_library:
    library_cards()
with own:
    own_simulator()
with saved:
    saved_studies(entries)
