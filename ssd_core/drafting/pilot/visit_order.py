"""The order in time of visits, where their labels show it."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime

_OFF_SCHEDULE = re.compile(r"unscheduled|unplanned|early (term|disc|exit|with)|withdraw|ungeplant")
_STAGES = (  # those that a number of days cannot place
    (0, r"screen\w*|scr|eligibility|selection|seleccion|cribado|depistage|consent"),
    (1, r"enroll?ment|run ?in|inclusion|einschluss|recruitment"),
    (2, r"base ?line|base|bl|basal[e]?|basis|linea (de )?base|pre( ?(test|op|treatment|intervention))?|"
        r"before|start|initial|inicio|inicial|debut|avant|antes|vorher|vor|prae|pra|prima|voor|voormeting|nulmeting|entry"),
    (3, r"randomi[sz]ation"),
    (5, r"mid( ?(point|treatment))?|interim|during"),
    (6, r"post( ?(test|op|treatment|intervention))?|after|apres|despues|depois|nachher|nach|dopo|nameting|"
        r"end of treatment|eot|discharge"),
    (7, r"follow ?up|fu|suivi|seguimiento|nachbeobachtung"),
    (8, r"final[e]?|end( of (study|trial))?|eos|last|exit|ende|abschluss|fin|close ?out"),
)  # fmt: skip
_TIMED = 4
_DAYS = {
    r"min|minutes?": 1 / 1440,
    r"h|hrs?|hours?|heures?|horas?|stunden?": 1 / 24,
    r"d|j|days?|tage?|jours?|dias?|giorn[oi]|dag(en)?": 1,
    r"w|wks?|weeks?|weken|wochen?|semaines?|semanas?|settiman[ae]|vecka|uge": 7,
    r"m|mos?|mths?|months?|monate?|mois|mes(es|e|i)?|maand(en)?": 30.4375,
    r"y|yrs?|years?|jahre?|ans?|annees?|anos?|ann[oi]|jaar": 365.25,
}
_BEFORE, _AFTER = "before|pre|prior|vor|avant|antes", "after|post|nach|apres|despues"
_NUMBER = re.compile(r"(?:(?<![^\s])-)?\d+(?:[.,]\d+)?")
_DATE_FORMATS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%d %b %y", "%d %B %Y",
    "%b %d %Y", "%B %d %Y", "%b %Y", "%B %Y",
)  # fmt: skip
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")


def is_off_schedule(label: str) -> bool:
    return _OFF_SCHEDULE.search(_words(label)) is not None


def in_time_order(labels: list[str]) -> list[str] | None:
    """None if the labels do not settle it. Visits outside the schedule come last."""
    planned = [label for label in labels if not is_off_schedule(label)]
    orders = date_orders(planned) or _by_stage_and_time(planned)
    return [*orders[0], *(label for label in labels if is_off_schedule(label))] if len(orders) == 1 else None


def likely_order(labels: list[str]) -> list[str] | None:
    """For times that are counted from different points: those from after something come later."""
    keys = {}
    for label in labels:
        place = _place(words := _words(label))
        if not place or not (place[1] or "days").startswith("days"):
            return None
        is_later = re.search(rf"\b({_AFTER})", words) is not None
        keys[label] = (6.5 if place[0] == _TIMED and is_later else place[0], place[2])
    return sorted(labels, key=keys.__getitem__)


def date_orders(labels: list[str]) -> list[list[str]]:
    """One for each way of reading all the labels as dates."""
    parts = [re.fullmatch(r"(.*?)(?:[ T](\d\d?:\d\d\S*))?", label, re.DOTALL) for label in labels]
    texts = [
        (" ".join(re.findall(r"\d+|[^\W\d_]+", each[1])), (each[2] or "").zfill(8)) for each in parts if each
    ]
    orders = []
    for form in _DATE_FORMATS:
        with suppress(ValueError):
            dates = [(datetime.strptime(day, form), time) for day, time in texts]
            if (order := [label for _, label in sorted(zip(dates, labels, strict=True))]) not in orders:
                orders.append(order)
    return orders


def _by_stage_and_time(labels: list[str]) -> list[list[str]]:
    places = [_place(_words(label)) for label in labels]
    known = [place for place in places if place]
    stages, scales = {stage for stage, _, _ in known}, {scale for _, scale, _ in known if scale is not None}
    is_unclear = _TIMED in stages and stages & {5, 6, 7}  # is "post" before week 12, or after it?
    if len(set(known)) < len(labels) or len(scales) > 1 or is_unclear:
        return [labels] if len(labels) == 1 else []
    times = {
        label: (-1 if numbers and numbers[0] < 0 else stage, numbers)
        for label, (stage, _, numbers) in zip(labels, known, strict=True)
    }
    if any(stage == -1 for stage, _ in times.values()):  # screening may be before or after day -7
        return [] if 0 in stages or 1 in stages else [sorted(labels, key=times.__getitem__)]
    return [sorted(labels, key=times.__getitem__)]


def _place(words: str) -> tuple[int, str | None, tuple[float, ...]] | None:
    """A stage, and within it a time on some scale: days, or the words that the numbers go with."""
    numbers = tuple(float(each.replace(",", ".")) for each in _NUMBER.findall(words))
    rest = " ".join(_NUMBER.sub(" ", words).split())
    units = [days for word in rest.split() for names, days in _DAYS.items() if re.fullmatch(names, word)]
    plain = re.sub(r" ?\b(visite?|visita|assessment|v)\b ?", "", rest)
    stage = next((stage for stage, names in _STAGES if re.fullmatch(names, plain)), None)
    if len(numbers) == len(units) == 1:
        is_before = re.search(rf"\b({_BEFORE})\b", rest)
        return _TIMED, _counted_from(rest), (numbers[0] * units[0] * (-1 if is_before else 1),)
    if stage is not None:
        return stage, None, numbers
    if numbers == (0,) and not rest:
        return _TIMED, None, numbers
    if numbers:
        return _TIMED, rest, numbers
    return None


def _counted_from(words: str) -> str:
    """Weeks of gestation and weeks postpartum are on different scales."""
    unsaid = "|".join([*_DAYS, "visite?|visita|assessment|v|at|of|to"])
    rest = re.sub(rf"\b({_BEFORE}|{_AFTER})\b", "from", re.sub(rf"\b({unsaid})\b", "", words))
    rest = re.sub(r"\bfrom\s+(base ?line|randomi[sz]ation)\b", "", rest)
    return f"days {''.join(filter(str.isalpha, re.sub('follow ?up', 'fu', rest)))}"


def _words(label: str) -> str:
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label.casefold()))
    text = re.sub(r"[_()\[\]:/]|(?<=\w)-|\.(?!\d)|(?<=[a-z])\.", " ", text)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    return " ".join(str(_ORDINALS.index(word) + 1) if word in _ORDINALS else word for word in text.split())
