"""Boundaries at successive looks."""

from ssd_core.trial.words.phrases import figure, listed

SHAPES = {
    "obrien_fleming": "O'Brien-Fleming",
    "pocock": "Pocock",
    "haybittle_peto": "Haybittle-Peto",
    "power": "power-family",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
}
MOST_LOOKS_LISTED = 6


def in_turn(texts: list[str], with_final: bool = False) -> str:
    if len(set(texts)) == 1:
        return f"{texts[0]} at any {'' if with_final else 'interim '}analysis" if len(texts) > 1 else texts[0]
    if len(texts) > MOST_LOOKS_LISTED + 1:
        return f"a boundary that runs from {texts[0]} to {texts[-1]}"
    if with_final:
        return (
            f"{listed(texts[:-1])} at the interim {'analyses' if len(texts) > 2 else 'analysis'}, or "
            f"{texts[-1]} at the end"
        )
    return f"{listed(texts)} in turn"


def spending_phrase(function: str, parameter: float, error: str) -> str:
    has_parameter = function in ("power", "hwang_shih_decani")
    with_parameter = f" with parameter {figure(parameter)}" if has_parameter else ""
    return f"{SHAPES[function]}{'' if has_parameter else '-type'} {error} spending{with_parameter}"
