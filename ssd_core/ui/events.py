"""What the user did at a browser tab, kept until it has been acted on.

Streamlit may abandon a script, or a callback, wherever it touches the session's state, as soon as the
browser sends anything new. A click straight after typing does so. A callback here therefore only makes a
note, and the notes are worked through before the page is drawn: values first, and then clicks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import streamlit as st

from ssd_core.inputs.errors import TrialfrontError
from ssd_core.study.storage.lock import Job
from ssd_core.ui.internals import rerun_exceptions

_GONE = object()


@dataclass
class Shown:
    """The stored value that a field was last drawn with."""

    value: Any
    replacements: int = 0
    is_edited: bool = False  # by the user, since it was drawn


@dataclass
class Tab:
    study: str = ""
    linked: str = ""  # the study that the address last named
    destination: str = ""  # a page to go to
    trouble: str = ""
    news: str = ""
    job: Job | None = None  # as the page began to be drawn, so that all its parts agree
    uploads: int = 0  # a new key empties an uploader
    shown: dict[str, Shown] = field(default_factory=dict)
    changes: list[tuple[str, Callable[[Any], object]]] = field(default_factory=list)
    clicks: list[Callable[[], object]] = field(default_factory=list)


def tab() -> Tab:
    return st.session_state.setdefault("tab", Tab())


def on_click(action: Callable[..., object], *arguments: Any, **named: Any) -> Callable[[], None]:
    return partial(tab().clicks.append, partial(action, *arguments, **named))


def on_change(key: str, save: Callable[[Any], object]) -> Callable[[], None]:
    return partial(tab().changes.append, (key, save))


def binding(
    name: str, value: Any, save: Callable[[Any], object], read: Callable[[Any], Any] = lambda state: state
) -> tuple[str, Callable[[], None]]:
    """The key and the callback of a widget that shows a stored value.

    Every message from the browser carries every widget's value, and Streamlit takes any difference for an
    edit. When a job, another tab or another field changes the value, a message already on its way would
    change it back. So the widget is then replaced by one with a new key.
    """
    shown = tab().shown.setdefault(name, Shown(value))
    if shown.value != value and not shown.is_edited:
        shown.replacements += 1
    shown.value, shown.is_edited, replacements = value, False, shown.replacements

    def save_edit(state: Any) -> None:
        new = read(state)
        # Streamlit also calls back for a widget that has left the page, if a late message names it.
        if replacements == shown.replacements and (shown.is_edited or new != shown.value):
            shown.is_edited = True
            save(new)

    key = f"{name} ({replacements})" if replacements else name
    return key, on_change(key, save_edit)


def forget_edits() -> None:
    """For a run that draws no field, so that a later change from elsewhere is not put down to the user."""
    for shown in tab().shown.values():
        shown.is_edited = False


def upload_key(name: str) -> str:
    return f"{name} {tab().uploads}"


def on_upload(name: str, take: Callable[[Any], object]) -> Callable[[], None]:
    here = tab()

    def take_and_empty(upload: Any) -> None:
        here.uploads += 1
        if upload:
            take(upload)

    return on_change(upload_key(name), take_and_empty)


def handle() -> None:
    here = tab()
    while here.changes:
        value = st.session_state.get(here.changes[0][0], _GONE)  # the note stays if the script ends here
        _, save = here.changes.pop(0)
        if value is not _GONE and not _succeeds(here, partial(save, value)):
            here.clicks.clear()  # they were meant for the value that was refused
    while here.clicks:
        click = here.clicks.pop(0)
        try:
            _succeeds(here, click)
        except rerun_exceptions():  # while it read a field, and before it did anything
            here.clicks.insert(0, click)
            raise


def _succeeds(here: Tab, action: Callable[[], object]) -> bool:
    try:
        action()
    except TrialfrontError as error:
        here.trouble = str(error)
        return False
    return True
