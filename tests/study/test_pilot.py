"""Estimates from pilot data, against R."""

import io
import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from ssd_core.drafting.pilot.choices import read_pilot
from ssd_core.inputs.errors import InputError
from ssd_core.problem.priors import prior_of
from tests.study.pilots import analysed

REFERENCE = """
d <- read.csv(commandArgs(TRUE)[1]); last <- d[d$visit == 3, ]
share <- function(fit) { v <- as.data.frame(lme4::VarCorr(fit))$vcov; c(v[1] / sum(v), sqrt(sum(v))) }
table <- anova(lm(score ~ arm + factor(practice), last))
ratio <- table$F[2] / c(qf(0.975, table$Df[2], table$Df[3]), qf(0.025, table$Df[2], table$Df[3]))
plain <- lm(score ~ arm, last)
counts <- MASS::glm.nb(falls ~ 0 + arm + offset(log(months)), last)
at <- function(k) glm(falls ~ arm + offset(log(months)), MASS::negative.binomial(1 / k), last)
excess <- function(k) 2 * (logLik(counts) - logLik(at(k))) - qchisq(0.95, 1)
cat(jsonlite::toJSON(digits = 8, list(
  sd = sigma(plain) * c(1, sqrt(plain$df.residual / qchisq(c(0.975, 0.025), plain$df.residual))),
  clustered = c(share(lme4::lmer(score ~ arm + (1 | practice), last)), pmax((ratio - 1) / (ratio + 9), 0)),
  repeated = share(lme4::lmer(score ~ arm * factor(visit) + (1 | id), d))[1],
  probability = binom.test(sum(last$better[last$arm == "a"] == "yes"), 60)$conf.int,
  rate = exp(c(coef(counts)[1], confint.default(counts)[1, ])),
  dispersion = c(1 / counts$theta, uniroot(excess, c(0.01, 1 / counts$theta), tol = 1e-8)$root)
)))
"""


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(5)
    person, visit = np.divmod(np.arange(360), 3)
    practice, months = person // 10, rng.uniform(6, 12, 360).round(1)
    score = 50 + 3 * (practice >= 6) + visit + rng.normal(0, 4, 12)[practice] + rng.normal(0, 6, 120)[person]
    return pd.DataFrame(
        {
            "id": person,
            "visit": visit + 1,
            "arm": np.where(practice < 6, "a", "b"),
            "practice": practice,
            "score": (score + rng.normal(0, 5, 360)).round(2),
            "better": rng.choice(["yes", "no"], 360, p=[0.3, 0.7]),
            "months": months,
            "falls": rng.poisson(0.3 * months * rng.gamma(2, 0.5, 360)),
        }
    )


def estimates(table, outcome, kind="continuous", **columns):
    found = analysed(table, outcome, kind, **columns).found
    return {each.key: (each.value, *each.interval) for each in reversed(found)}


def test_the_estimates_and_intervals_match_r(data, rscript, tmp_path):
    data.to_csv(tmp_path / "pilot.csv", index=False)
    (tmp_path / "reference.R").write_text(REFERENCE, encoding="utf-8")
    r = json.loads(subprocess.check_output([rscript, "reference.R", "pilot.csv"], cwd=tmp_path))
    last = data[data.visit == 3]
    clustered = estimates(last, "score", arm="arm", cluster="practice")
    repeated = estimates(data, "score", arm="arm", person="id", visit="visit")
    counts = estimates(data, "falls", "count", arm="arm", exposure="months", person="id", visit="visit")
    ours = {
        "sd": repeated["sd"],
        "clustered": (clustered["icc"][0], clustered["sd"][0], *clustered["icc"][1:]),
        "repeated": repeated["person_correlation"][0],
        "probability": estimates(last, "better", "binary", arm="arm")["probability"][1:],
        "rate": counts["rate"],
        "dispersion": counts["dispersion"][:2],
    }
    for name, values in ours.items():
        np.testing.assert_allclose(values, r[name], rtol=2e-4, err_msg=name)


def test_the_intervals_cover_the_truth_with_unequal_clusters():
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        cluster = np.repeat(np.arange(14), rng.integers(2, 25, 14))
        score = rng.normal(0, 0.1**0.5, 14)[cluster] + rng.normal(0, 0.9**0.5, len(cluster))
        found = estimates(pd.DataFrame({"c": cluster, "y": score}), "y", cluster="c")
        covered.append([found[key][1] <= truth <= found[key][2] for key, truth in (("icc", 0.1), ("sd", 1))])
    assert (np.mean(covered, axis=0) > 0.91).all()


def test_a_file_as_people_save_it_gives_the_same_estimates(data):
    options = {"arm": "ARM", "cluster": "Practice", "person": "id", "visit": "visit"}
    european = "Pilot study, spring 2024\n\n" + data.to_csv(index=False, sep=";", decimal=",") + ";;;;;;;\n"
    workbook = io.BytesIO()
    data.to_excel(workbook, index=False, startrow=2)
    for content in (european.encode("utf-16"), european.encode("utf-8-sig"), workbook.getvalue()):
        assert read_pilot(content, "pilot.csv").columns == list(data.columns)
        assert estimates(content, "score", **options) == estimates(data, "score", **options)


def test_the_command_offers_a_prior_like_each_interval(command, data, tmp_path):
    data.to_csv(tmp_path / "pilot.csv", index=False)
    columns = {"arm": "arm", "cluster": "practice", "person": "id"}
    ran = command(
        "pilot", tmp_path / "pilot.csv", "--outcome", "score", "--cluster", "practice", "--person", "id"
    )
    assert list(pd.read_csv(io.StringIO(ran.out)).key) == ["sd", "icc", "person_correlation"]
    assert "Read 360 rows of pilot.csv, and used 360.\nPeople: 120.\n12 clusters, of size 10" in ran.err
    for outcome, kind in (("score", "continuous"), ("better", "binary"), ("falls", "count")):
        for each in analysed(data, outcome, kind, **columns).found:
            np.testing.assert_allclose(
                prior_of(each.prior).interval, each.interval, atol=0.25 * np.ptp(each.interval)
            )


@pytest.mark.parametrize(
    ("outcome", "kind", "columns", "message"),
    [
        ("scor", "continuous", {}, "Did you mean 'score'"),
        ("score", "binary", {}, "row 2: a binary outcome is 0 or 1"),
        ("score", "count", {}, "row 2: a count outcome is a whole number"),
        ("better", "continuous", {}, "is not a number"),
        ("score", "continuous", {"cluster": "months", "arm": "months"}, "two purposes"),
        ("practice", "continuous", {"cluster": "id"}, "does not vary within clusters"),
        ("score", "continuous", {"visit": "visit"}, "which person"),
    ],
)
def test_a_mistake_is_named(data, outcome, kind, columns, message):
    with pytest.raises(InputError, match=message):
        estimates(data, outcome, kind, **columns)


SURVIVAL = """
library(survival); d <- read.csv("pilot.csv")
medians <- summary(survfit(Surv(days, died) ~ arm, d, conf.type = "log-log"))$table[, c(7, 8, 9)]
ratio <- summary(coxph(Surv(days, died) ~ arm, d))$conf.int[, -2]
test <- with(d[d$arm == "a", ], poisson.test(sum(died), sum(days)))
cat(t(medians), test$estimate, test$conf.int, ratio)
"""


@pytest.mark.parametrize(("size", "seed"), [(120, 0), (24, 3), (16, 8)])
def test_times_to_event_match_r(size, seed, rscript, tmp_path):
    rng, arm = np.random.default_rng(seed), np.resize(["a", "b"], size)
    event, end = rng.exponential(np.where(arm == "a", 8, 11)), rng.uniform(5, 60, size)
    table = pd.DataFrame({"arm": arm, "days": np.ceil(np.minimum(event, end)), "died": 1 * (event < end)})
    table.to_csv(tmp_path / "pilot.csv", index=False)
    (tmp_path / "reference.R").write_text(SURVIVAL, encoding="utf-8")
    printed = subprocess.check_output([rscript, "reference.R"], cwd=tmp_path, text=True)
    found = analysed(table, "days", "time_to_event", arm="arm", status="died").found
    ours = [(each.value, *each.interval) for each in (found[0], found[2], found[1], found[4])]
    np.testing.assert_allclose(np.ravel(ours), np.array(printed.replace("NA", "inf").split(), float), 1e-5)


def test_what_a_time_to_event_cannot_give_is_said(command, tmp_path):
    (tmp_path / "p.csv").write_text("arm,t,s\na,1,dead\na,2,dead\na,3,alive\nb,4,alive\nb,5,alive\n", "utf-8")
    options = ["--outcome", "t", "--status", "s", "--arm", "arm", "--type", "time-to-event"]
    ran = command("pilot", tmp_path / "p.csv", *options)
    assert "No median in arm b" in ran.err
    assert "No hazard ratio for b" in ran.err
    assert "median,Median time in arm a,2.0,1.0,,," in ran.out
    assert "hazard,Hazard in arm a,0.3333," in ran.out


def test_the_control_arm_can_be_named():
    table = "arm,t,s\n" + "".join(f"{'ab'[t % 3 > 0]},{t},1\n" for t in range(1, 20))
    against_a = analysed(table, "t", "time_to_event", arm="arm", status="s")
    against_b = analysed(table, "t", "time_to_event", arm="arm", status="s", control="B")
    assert "--control a" in against_a.doubts
    assert not against_b.doubts
    assert against_b.value("hazard_ratio") == pytest.approx(1 / against_a.value("hazard_ratio"))


def test_unbalanced_visits_in_clusters_match_dense_least_squares(data):
    part = data.sample(250, random_state=1)
    fixed = pd.get_dummies(
        part.assign(cell=part.arm + part.visit.astype(str), c=part.practice.astype(str))[["cell", "c"]]
    )
    people = pd.get_dummies(part.id).to_numpy(float)
    small, full = (x @ np.linalg.pinv(x, 1e-10) for x in (fixed.to_numpy(float), np.hstack([fixed, people])))
    y, between_df = part.score.to_numpy(), np.trace(full - small)
    within = y @ (y - full @ y) / (250 - np.trace(full))
    variance = (y @ (full - small) @ y - between_df * within) / (250 - np.trace(people.T @ small @ people))
    found = analysed(part, "score", arm="arm", cluster="practice", person="id", visit="visit")
    assert found.value("person_correlation") == pytest.approx(variance / (variance + within))


def test_thousands_of_clusters_are_read_and_too_many_arms_are_refused():
    rng, row = np.random.default_rng(0), np.arange(8000)
    score = rng.normal(size=2000)[row // 4] + rng.normal(size=4000)[row // 2] + rng.normal(size=8000)
    table = pd.DataFrame({"home": row // 4, "id": row // 2, "visit": row % 2, "y": score.round(2)})
    found = analysed(table, "y", cluster="home", person="id", visit="visit")
    assert (found.value("icc"), found.value("person_correlation")) == pytest.approx((1 / 3, 1 / 2), abs=0.05)
    with pytest.raises(InputError, match="over 1,000 groups"):
        analysed(table[:2002], "y", arm="id")
