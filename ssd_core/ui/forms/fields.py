"""Widgets that show a study's draft and write each change straight back to it.

Nothing lives in the widgets themselves, so a reload, a page switch or a second tab loses nothing.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from ssd_core.problem.errors import InputError, Place
from ssd_core.problem.text import parse_number
from ssd_core.problem.wording import percent
from ssd_core.study.drafts import Editor
from ssd_core.study.storage.store import Store
from ssd_core.ui import session
from ssd_core.ui.text import mistake, plain

Change = Callable[[Editor, Any], object]


def bound(
    widget: Callable[..., Any],
    label: str,
    key: str,
    value: Any,
    save: Callable[[Any], object],
    **options: Any,
) -> None:
    """A widget that shows a stored value, and saves a new one."""
    if key in st.session_state and st.session_state[key] != value:  # setting it always would undo typing
        st.session_state[key] = value
    # The value is the default too, which is what the browser falls back on when it draws the widget anew.
    if widget is st.selectbox:
        options["index"] = None if value is None else list(options["options"]).index(value)
    else:
        options["default" if widget is st.multiselect else "value"] = value
    widget(label, key=key, on_change=session.callback(lambda: save(st.session_state[key])), **options)


class Form:
    def __init__(self, store: Store, disabled: bool = False) -> None:
        self.store, self.disabled = store, disabled
        self.editor = Editor.of(store.draft)
        self.unshown = dict(self.editor.mistakes)

    def apply(self, change: Change, value: Any = None) -> None:
        editor = Editor.of(self.store.draft)  # as it is now, which another tab may have changed
        change(editor, value)
        editor.save(self.store)

    def field(
        self, widget: Callable[..., Any], label: str, place: Place, value: Any, change: Change, **options: Any
    ) -> None:
        key = " ".join(["field", self.store.path.stem, *place]).replace("__", "_ _")
        options.setdefault("disabled", self.disabled)
        bound(widget, plain(label), key, value, lambda new: self.apply(change, new), **options)

    def text(self, label: str, place: Place, **options: Any) -> None:
        value = self.editor.get(*place) or ""
        self.field(
            st.text_input, label, place, value, lambda editor, new: editor.put(place, new.strip()), **options
        )

    def number(
        self,
        label: str,
        place: Place,
        default: Any = None,
        as_percent: bool = False,
        blank: Any = None,
        alias: str = "",
        **options: Any,
    ) -> None:
        """Typed as text, so that 0,05 and 90% are understood. Other text is kept, for the checks to name."""

        def change(editor: Editor, typed: str) -> None:
            value = read_number(typed) if typed.strip() else blank
            is_percentage = as_percent and type(value) in (int, float) and value > 1 and "%" not in typed
            editor.put(place, round(value / 100, 14) if is_percentage else value)

        stored = self.editor.get(*place)
        value = default if stored is None else stored
        shown = percent(value) if as_percent and type(value) in (int, float) else as_typed(value)
        self.field(st.text_input, label, (*place, alias), shown, change, **options)

    def select(
        self, label: str, place: Place, choices: Sequence[Any], default: Any = None, **options: Any
    ) -> None:
        stored = self.editor.get(*place)
        value = default if stored is None else stored
        choices = list(dict.fromkeys([*choices, value])) if value is not None else choices
        self.field(
            st.selectbox,
            label,
            place,
            value,
            lambda editor, new: editor.put(place, new),
            options=choices,
            **options,
        )

    def button(self, label: str, place: Place, change: Callable[[Editor], object], **options: Any) -> None:
        click = session.callback(self.apply, lambda editor, _: change(editor))
        st.button(label, key=" ".join(["button", *place]), on_click=click, disabled=self.disabled, **options)

    def mistakes(self, *place: str, within: bool = True) -> None:
        """Show the mistakes at this place, and by default those within it."""
        for found in [each for each in self.unshown if (each[: len(place)] if within else each) == place]:
            detail = ", ".join(found[len(place) :]).replace("_", " ")
            text = self.unshown.pop(found)
            mistake(f"{detail.capitalize()}: {text}" if detail else text)


def read_number(typed: str) -> Any:
    try:
        return parse_number(typed)
    except InputError:
        return typed.strip()


def optional_number(label: str, key: str, value: Any, save: Callable[[Any], object], **options: Any) -> None:
    """A number that may be left blank."""
    bound(
        st.text_input,
        label,
        key,
        as_typed(value),
        lambda typed: save(parse_number(typed) if typed.strip() else None),
        **options,
    )


def read_list(typed: str) -> list[Any]:
    return [
        read_number(item)
        for item in re.split(
            r"\s*;\s*|,?\s+" if ";" in typed or " " in typed.strip() else ",", typed.strip(" []")
        )
        if item
    ]


def as_typed(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(as_typed, value))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
