"""The claims of each rule at a look."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from ssd_core.trial.claims.claim import AS_TYPED, Claim, Scale, always
from ssd_core.trial.claims.course import Course, Seen
from ssd_core.trial.claims.stated import typed, whole_number

_POSTERIOR: Scale = special.ndtri, special.ndtr
_CLOSE_SCORES = 0.005


def p_value(sides: int) -> Scale:
    return lambda p: -special.ndtri(p / sides), lambda score: sides * special.ndtr(-score)


def boundary_claim(
    words: str, stated: float, scores: np.ndarray, is_above: np.ndarray, scale: Scale
) -> Claim:
    """A boundary lies between the highest score that was judged below it and the lowest judged above."""
    is_known = np.isfinite(scores)
    below, above = (
        scores[is_known & ~is_above].max(initial=-np.inf),
        scores[is_known & is_above].min(initial=np.inf),
    )
    holds = bool(below - _CLOSE_SCORES <= scale[0](stated) <= above + _CLOSE_SCORES)
    if holds and np.isinf(above - below):
        return Claim(words, stated)
    return Claim(
        words, stated, float(scale[1](np.mean([each for each in (below, above) if np.isfinite(each)]))), holds
    )


def efficacy(course: Course) -> Iterator[Claim]:
    trial, looks = course.trial, course.trial.reader["looks"]
    test = next(iter(trial.tests.values())).table
    scales = {"efficacy": AS_TYPED, "efficacy_p": p_value(test.tails), "efficacy_posterior": _POSTERIOR}
    for key in looks.table.given(*scales, "spending", "boundary") if looks.table else ():
        if key in scales:
            given, scale = looks.numbers(key), scales[key]
            stated = given if isinstance(looks.raw(key), list) else np.repeat(given, course.count - 1)
        else:
            scale = p_value(test.tails)
            stated = scale[1](_spent_boundaries(course))
        for look, value in zip(course.looks, stated, strict=False):
            among = look.was_open[:, 0] & course.is_made(look)
            among &= not (trial.spec.reestimation and look.number == course.count)
            what = {"efficacy": "Statistic", "efficacy_posterior": "Posterior probability"}.get(
                key, "P-value"
            )
            scores = (look.statistic if key == "efficacy" else look.score)[among, 0]
            words = f"{what} that is success at {course.name(look)} (looks.{key})"
            if np.isfinite(value):
                yield boundary_claim(words, value, scores, look.rejected[among, 0], scale)
        if np.isnan(stated).any():
            yield Claim(f"Boundaries for success (looks.{key})", np.nan)


def _spent_boundaries(course: Course) -> np.ndarray:
    """Each look's boundary is first crossed with the probability that the spending function adds there."""
    trial, looks = course.trial, course.trial.reader["looks"]
    test = next(iter(trial.tests.values()))
    is_shared = trial.spec.decision.multiplicity not in (None, "none", "fixed_order")
    is_one = len(trial.tests) == 1 and course.looks[0].score.shape[1] == 1
    if not (looks.has("spending") and trial.fractions.size) or (is_shared and not is_one):
        return np.full(1, np.nan)
    level = (
        typed(test, "level", 1 - typed(test, "posterior", 1 - test.table.default_level)) / test.table.tails
    )
    shares, parameter = np.append(trial.fractions, 1), typed(looks, "spending_parameter", 0) or 1e-9
    spent = {
        "obrien_fleming": 2 * special.ndtr(special.ndtri(level / 2) / np.sqrt(shares)),
        "pocock": level * np.log1p(np.expm1(1) * shares),
        "power": level * shares**parameter,
        "hwang_shih_decani": level * np.expm1(-parameter * shares) / np.expm1(-parameter),
    }[looks.raw("spending")]
    bounds, sums, mass = [], np.zeros(1), np.ones(1)  # the score's running sum, in trials that go on
    for share, step, wanted in zip(
        shares, np.diff(shares, prepend=0) ** 0.5, np.diff(spent, prepend=0), strict=True
    ):
        candidates = np.linspace(-1, 8, 451) * share**0.5
        crossing = special.ndtr((sums - candidates[:, None]) / step) @ mass
        bound = np.interp(-special.ndtri(wanted), -special.ndtri(crossing.clip(1e-300)), candidates)
        edges = np.linspace(-6 * share**0.5, bound, 401)
        sums, mass = (
            (edges[1:] + edges[:-1]) / 2,
            np.diff(special.ndtr((edges[:, None] - sums) / step) @ mass),
        )
        bounds.append(bound / share**0.5)
    return np.array(bounds)


def futility(course: Course) -> Iterator[Claim]:
    looks = course.trial.reader["looks"]
    scales = {"futility": AS_TYPED, "futility_p": p_value(1), "futility_posterior": _POSTERIOR}
    for key in (
        looks.table.given(*scales, "futility_conditional_power", "futility_spending") if looks.table else ()
    ):
        what = {
            "futility": "Statistic",
            "futility_p": "P-value",
            "futility_posterior": "Posterior probability",
        }
        if key not in scales:
            yield Claim(f"Boundaries for futility (looks.{key})", np.nan)
            continue
        for look, value in zip(course.looks, looks.each(key, course.count - 1, ""), strict=False):
            among = look.was_open[:, 0] & ~look.rejected[:, 0] & course.is_made(look)
            among &= look.is_open[:, 0] | (not looks.has("keep_best"))  # which drops arms too
            scores = (look.statistic if key == "futility" else look.score)[among, 0]
            words = f"{what[key]} that is futile at {course.name(look)} (looks.{key})"
            yield boundary_claim(words, value, scores, look.is_open[among, 0], scales[key])


def keep_best(course: Course) -> Iterator[Claim]:
    looks = course.trial.reader["looks"]
    if not (looks.table and looks.has("keep_best")):
        return
    for look, most in zip(course.looks, looks.each("keep_best", course.count - 1, ""), strict=False):
        if (is_made := course.is_made(look)).any():
            kept = look.is_open[is_made].sum(axis=1).max()
            words = f"Treatment arms that go on after {course.name(look)}, at most (looks.keep_best)"
            yield always(words, most, kept, kept <= whole_number(most))
            if course.trial.spec.decision.multiplicity != "fixed_order":
                yield from _of_the_best(course, look, is_made, most)


def _of_the_best(course: Course, look: Seen, is_made: np.ndarray, most: float) -> Iterator[Claim]:
    scores, is_kept = np.nan_to_num(look.score[is_made], nan=-99), look.is_open[is_made]
    is_dropped = (look.was_open & ~look.is_open & ~look.rejected)[is_made]
    gap = np.where(is_kept, scores, np.inf).min(axis=1) - np.where(is_dropped, scores, -np.inf).max(axis=1)
    yield always(
        f"Share of trials that drop a better arm than they keep at {course.name(look)} (looks.keep_best)",
        0,
        gap < -1e-3,
    )


def reestimation(course: Course) -> Iterator[Claim]:
    trial, stated, final = course.trial, course.trial.reader["reestimation"], course.final
    if stated.table is None or final is None:
        return
    if trial.events:
        what, sizes = "Events", course.events(final.data)
    else:
        people = final.data.people
        has_entered = (
            people.units.total(np.broadcast_to(people.enrolled, (len(final.data), people.units.rows))) > 0
        )
        sequence = (
            people.units.total(np.broadcast_to(people.sequence == 0, (len(final.data), people.units.rows)))
            > 0
        )
        what, sizes = f"Size of {trial.names[0]}", (has_entered & sequence).sum(axis=1)
    largest = stated.number("largest")
    if not (trial.events and trial.reader["end"].has("least_follow_up")):
        yield always(
            f"{what} after re-estimation, at most (reestimation.largest)",
            largest,
            sizes.max(),
            sizes <= whole_number(largest),
        )
    if not trial.events and (len(trial.arms) < 3 or not trial.spec.looks):
        smallest = typed(stated, "smallest", np.floor(trial.units[0] + 0.5))
        yield always(
            f"{what} after re-estimation, at least (reestimation.smallest)",
            smallest,
            sizes.min(),
            sizes >= smallest - 1e-6,
        )


RULES: list[Callable[[Course], Iterator[Claim]]] = [efficacy, futility, keep_best, reestimation]
