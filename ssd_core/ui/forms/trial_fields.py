"""A field for any key of a composed trial, chosen by what the spec says of that key."""

from collections.abc import Callable, Iterable
from typing import Any

import streamlit as st

from ssd_core.drafting.composing.composer import Composer, by_arm, composing, table_of
from ssd_core.drafting.composing.labels import arms_of, is_share, key_label, option_label, value_label
from ssd_core.drafting.composing.settings import Setting, able_analyses, scales_of
from ssd_core.drafting.composing.table import TrialTable, is_number, model_at
from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import InputError, Place
from ssd_core.trial.spec.fields import options_of
from ssd_core.trial.spec.outcomes import EFFECT_KEYS
from ssd_core.trial.spec.tests import RANDOM_EFFECTS
from ssd_core.ui.forms.fields import Form, row
from ssd_core.ui.forms.typed import as_typed, read_entry, read_list, read_names
from ssd_core.ui.text import mistake, plain

_UNSTATED = "unstated"
# What it means to state a setting in none of its ways, by the last key of its first.
_WITHOUT = {
    **dict.fromkeys(("difference", "ratio", "odds_ratio", "hazard_ratio"), "Each arm's own value"),
    **{"visit": "The last visit", "compare": "Each with control", "level": "The usual level"},
    **{"sides": "Two, or one with a margin", "baseline": "A covariate, if it can be"},
    **{"better": "Either way", "dispersion": "None (Poisson)", "after_accrual": "When all are followed up"},
    "time_unit": "Not stated",
}
_ALWAYS_STATED = ("size", "label", "summary", "level", "share")
_HINTS = {"visits": "one, or such as 0, 6, 12"}
_DOUBLE = 425


def edit(change: Callable[[Composer, Any], object]) -> Callable[..., None]:
    def composed(editor: Editor, value: Any = None) -> None:
        with composing(editor) as composer:
            change(composer, value)

    return composed


def settings_form(form: Form, settings: Iterable[Setting], key: str) -> None:
    """The usual settings, with the rest folded away."""
    trial, settings = table_of(form.editor), [each for each in settings if each.places]
    rare = [each for each in settings if each.need == "rare"]
    with row():
        for each in settings:
            if each.need != "rare":
                _setting_fields(form, trial, each)
    if rare:
        stated = [place for each in rare if (place := each.stated_at(trial))]
        is_in_use = any(place[-1] not in _ALWAYS_STATED for place in stated)
        with st.expander("More options", is_in_use, key=f"more {key}", type="compact"), row():
            for each in rare:
                _setting_fields(form, trial, each)


def trial_mistakes(form: Form) -> None:
    for place in [each for each in form.unshown if each[:1] == ("trial",)]:
        text, keys = form.unshown.pop(place), place[1:]
        is_named_part = len(keys) == 2 and keys[0] in ("outcomes", "tests", "covariates")
        about = "" if not keys else option_label(keys[-1]) if is_named_part else key_label(keys)
        mistake(f"{about}: {text}" if about else text)


def number_field(
    form: Form, place: Place, position: int | None = None, alias: str = "", **options: Any
) -> None:
    editor, trial = form.editor, table_of(form.editor)
    entry = trial.get(*place) if position is None else by_arm(trial, place)[position]
    model, key = model_at(place)
    explanation = f"{model.model_fields[key].description}. A number, a formula, or a list such as 1; 2; 3."
    if isinstance(entry, str) and editor.place_of(entry) and not isinstance(editor.value_of(entry), dict):
        explanation += f" In formulas, this value is {entry}."
        entry = editor.value_of(entry)

    def change(composer: Composer, typed: str) -> None:
        value = read_list(typed) or None if place == ("visits",) else read_entry(typed, is_share(place))
        composer.set(place, value, position)

    default = model.model_fields[key].default
    hint = as_typed(default) if type(default) in (int, float) else _HINTS.get(key, "")
    options.setdefault("placeholder", hint)
    form.field(
        st.text_input,
        value_label(trial, place, position),
        ("trial", *place, str(position), alias),
        as_typed(entry, is_share(place)),
        edit(change),
        help=plain(explanation),
        **options,
    )


def _setting_fields(form: Form, trial: TrialTable, setting: Setting) -> None:
    stated, is_required = setting.stated_at(trial), setting.need == "required"
    first = setting.places[0]
    is_effect = first[0] == "outcomes" and first[-1] in EFFECT_KEYS
    if len(setting.places) == 1 and not is_effect:
        _key_field(form, trial, first, is_required)
        return
    stated = stated or (first if is_required else None)
    ways = {" ".join(place): place for place in setting.places}
    is_of_effect = is_effect or first[-1] not in EFFECT_KEYS
    without = _WITHOUT.get(first[-1], "None") if is_of_effect else "None"
    form.choice(
        setting.title,
        ("way", *first),
        " ".join(stated) if stated else _UNSTATED,
        [*([] if is_required or first == ("size",) else [_UNSTATED]), *ways],
        edit(lambda composer, way: composer.state_at(setting, ways.get(way))),
        format_func=lambda way: key_label(ways[way]) if way in ways else without,
    )
    if stated:
        _key_field(form, trial, stated, is_required=True)


def _key_field(form: Form, trial: TrialTable, place: Place, is_required: bool) -> None:
    model, key = model_at(place)
    field, value, label = model.model_fields[key], trial.get(*place), key_label(place)
    if is_number(place):
        for position in range(len(arms_of(trial, place))) or [None]:
            number_field(form, place, position)
        return
    where, explanation = ("trial", *place), plain(field.description or "") or None
    put = edit(lambda composer, new: composer.set(place, None if new in (_UNSTATED, "", []) else new))
    if field.annotation in (bool, bool | None):
        is_on = bool(field.default if value is None else value)
        form.field(st.checkbox, label, where, is_on, put, help=explanation)
    elif choices := _several_of(trial, place):
        options = list(dict.fromkeys([*choices, *(value or ())]))
        form.field(
            st.multiselect, label, where, value or [], put, options=options, help=explanation, width=_DOUBLE
        )
    elif choices := _one_of(trial, place):
        default = field.default if isinstance(field.default, str) else _UNSTATED
        form.choice(
            label,
            where,
            default if value is None else value,
            [*([] if is_required or default != _UNSTATED or key == "analysis" else [_UNSTATED]), *choices],
            put,
            format_func=lambda each: (
                _WITHOUT.get(key, "As usual") if each == _UNSTATED else option_label(each)
            ),
            accept_new_options=key == "success",
            help=None if key == "analysis" else explanation,
            width=_DOUBLE if key == "analysis" else form.width,
        )
    elif key in ("sequences", "pairs"):
        _rows_field(form, place, value or [])
    else:
        form.field(
            st.text_input, label, where, value or "", put, width=_DOUBLE if key == "summary" else form.width
        )


def _rows_field(form: Form, place: Place, rows: list[list[Any]]) -> None:
    def change(composer: Composer, typed: str) -> None:
        if not (read := [read_names(line) for line in typed.splitlines() if line.strip()]):
            raise InputError("Give at least one line, with commas between the arms' names.")
        composer.set(place, read)

    is_pairs = place[-1] == "pairs"
    form.field(
        st.text_area,
        "Pairs, one on each line" if is_pairs else key_label(place),
        ("trial", *place),
        "\n".join(", ".join(map(str, each)) for each in rows),
        edit(change),
        help="Treatment, then control."
        if is_pairs
        else "The arm in each period, or - for a period left out.",
        width=_DOUBLE,
    )


def _several_of(trial: TrialTable, place: Place) -> list[str]:
    factors = trial.get("factors") or []
    pairs = [f"{first}:{second}" for at, first in enumerate(factors) for second in factors[at + 1 :]]
    return {
        "adjust": trial.names("covariates"),
        "arms": trial.arms,
        "random": list(RANDOM_EFFECTS),
        "effects": [*factors, *pairs, *([":".join(factors)] if len(factors) > 2 else [])],
    }.get(place[-1], [])


def _one_of(trial: TrialTable, place: Place) -> list[Any]:
    if place[-1] == "analysis":
        return able_analyses(trial, place[1])
    if place[-1] == "scale":
        return scales_of(trial, place[1])
    others: dict[str, list[Any]] = {
        "outcome": trial.times_to_event if place[0] == "end" else trial.names("outcomes"),
        "within": trial.subgroups,
        "interaction_with": trial.subgroups,
        "sides": [2, 1],
        "success": ["all", "any"],
    }
    return others.get(place[-1]) or list(options_of(*model_at(place)))
