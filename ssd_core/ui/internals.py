"""Every use of Streamlit's private names. Each guards against a rare race, and is skipped if they move."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamlit.delta_generator import DeltaGenerator as Container
    from streamlit.navigation.page import StreamlitPage as Page
else:
    Container = Page = Any

__all__ = ["Container", "Page", "leave_open_containers", "requested_page", "rerun_exceptions"]
_MOVED = (ImportError, AttributeError, TypeError)


def leave_open_containers() -> None:
    """Start the page at its top level.

    A run that is asked for as a fragment's run ends shares its thread, and Streamlit leaves the fragment's
    container open. The page would be drawn inside it, and the browser would fail at the next update.
    """
    with suppress(*_MOVED):
        from streamlit.delta_generator_singletons import context_dg_stack, get_default_dg_stack_value

        context_dg_stack.set(get_default_dg_stack_value())


def requested_page() -> str:
    """Identifies the page that this run is for, even in a fragment's run."""
    with suppress(*_MOVED):
        from streamlit.runtime.scriptrunner import get_script_run_ctx

        if context := get_script_run_ctx():
            return context.page_script_hash
    return ""


def rerun_exceptions() -> tuple[type[BaseException], ...]:
    """What Streamlit raises to abandon a run."""
    with suppress(*_MOVED):
        from streamlit.runtime.scriptrunner import RerunException

        return (RerunException,)
    return ()
