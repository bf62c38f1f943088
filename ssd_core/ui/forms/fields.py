"""Widgets that show a study's draft and write each change straight back to it.

Nothing lives in the widgets themselves, so a reload, a page switch or a second tab loses nothing.
"""

from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import Place
from ssd_core.inputs.text import parse_number
from ssd_core.study.storage.store import Store
from ssd_core.ui import events
from ssd_core.ui.forms.typed import as_typed, read_number
from ssd_core.ui.internals import Container
from ssd_core.ui.text import mistake, plain

Change = Callable[[Editor, Any], object]
WIDE, NARROW = 205, 140  # of a field, in pixels


def bound(
    widget: Callable[..., Any],
    label: str,
    name: str,
    value: Any,
    save: Callable[[Any], object],
    **options: Any,
) -> None:
    """A widget that shows a stored value, and saves a new one."""
    key, on_change = events.binding(name, value, save)
    if key in st.session_state and st.session_state[key] != value:  # setting it always would undo typing
        st.session_state[key] = value
    # The value is the default too, which is what the browser falls back on when it draws the widget anew.
    if widget is st.selectbox:
        options["index"] = None if value is None else list(options["options"]).index(value)
    else:
        options["default" if widget in (st.multiselect, st.segmented_control) else "value"] = value
    widget(label, key=key, on_change=on_change, **options)


def row() -> Container:
    return st.container(horizontal=True, vertical_alignment="bottom")


class Form:
    def __init__(self, store: Store, disabled: bool = False, width: int = WIDE) -> None:
        self.store, self.disabled, self.width = store, disabled, width
        self.editor = Editor.of(store.draft)
        self.unshown = dict(self.editor.mistakes)

    def apply(self, change: Change, value: Any = None) -> None:
        editor = Editor.of(self.store.draft)  # as it is now, which another tab may have changed
        change(editor, value)
        editor.save(self.store)

    def control(
        self,
        widget: Callable[..., Any],
        label: str,
        place: Place,
        value: Any,
        save: Callable[[Any], object],
        **options: Any,
    ) -> None:
        """For something that is kept outside the draft."""
        key = " ".join(["field", self.store.path.stem, *place]).replace("__", "_ _")
        options.setdefault("disabled", self.disabled)
        if widget in (st.text_input, st.selectbox):
            options.setdefault("width", self.width)
        bound(widget, plain(label), key, value, save, **options)

    def field(
        self, widget: Callable[..., Any], label: str, place: Place, value: Any, change: Change, **options: Any
    ) -> None:
        self.control(widget, label, place, value, lambda new: self.apply(change, new), **options)

    def text(self, label: str, place: Place, **options: Any) -> None:
        value = self.editor.get(*place) or ""
        self.field(
            st.text_input, label, place, value, lambda editor, new: editor.put(place, new.strip()), **options
        )

    def typed(
        self, label: str, place: Place, value: Any, change: Change, as_percent: bool = False, **options: Any
    ) -> None:
        """A number typed as text, so that 0,05 and 90% are understood. Other text is kept, to be named."""

        def read(editor: Editor, typed: str) -> None:
            change(editor, read_number(typed, as_percent))

        self.field(st.text_input, label, place, as_typed(value, as_percent), read, **options)

    def number(
        self,
        label: str,
        place: Place,
        default: Any = None,
        blank: Any = None,
        alias: str = "",
        **options: Any,
    ) -> None:
        stored = self.editor.get(*place)

        def change(editor: Editor, value: Any) -> None:
            editor.put(place, blank if value is None else value)

        self.typed(label, (*place, alias), default if stored is None else stored, change, **options)

    def select(
        self, label: str, place: Place, choices: Sequence[Any], default: Any = None, **options: Any
    ) -> None:
        stored = self.editor.get(*place)
        value = default if stored is None else stored
        self.choice(label, place, value, choices, lambda editor, new: editor.put(place, new), **options)

    def choice(
        self, label: str, place: Place, value: Any, choices: Sequence[Any], change: Change, **options: Any
    ) -> None:
        choices = list(dict.fromkeys([*choices, value])) if value is not None else choices
        self.field(st.selectbox, label, place, value, change, options=choices, **options)

    def button(self, label: str, place: Place, change: Callable[[Editor], object], **options: Any) -> None:
        click = events.on_click(self.apply, lambda editor, _: change(editor))
        options["disabled"] = self.disabled or options.get("disabled", False)
        st.button(label, key=" ".join(["button", *place]), on_click=click, **options)

    def mistakes(self, *place: str, about: str = "") -> None:
        """Show the mistakes at this place and within it. `about` names a field that is not near."""
        for found in [each for each in self.unshown if each[: len(place)] == place]:
            detail = ", ".join(filter(None, [about, *found[len(place) :]])).replace("_", " ")
            text = self.unshown.pop(found)
            mistake(f"{detail[0].upper()}{detail[1:]}: {text}" if detail else text)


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
