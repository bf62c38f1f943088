"""The manual's page on composed trials keeps up with the code."""

import inspect
import re

import pytest

from ssd_core.trial.analyses.catalogue import KINDS
from ssd_core.trial.spec import decisions, layout, outcomes, tests, trial
from ssd_core.trial.spec.fields import Part, options_of
from tests.support import ROOT

PAGE = (ROOT / "docs" / "composed-trials.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("module", [trial, layout, outcomes, tests, decisions])
def test_names_every_key_and_option(module):
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", PAGE))))
    parts = [each for _, each in inspect.getmembers(module, inspect.isclass) if issubclass(each, Part)]
    words = {word for part in parts for key in part.model_fields for word in (key, *options_of(part, key))}
    assert words - quoted <= {"source"}


@pytest.mark.parametrize("name", KINDS)
def test_the_table_of_what_combines_is_true(name):
    row = re.search(rf"^\| `{name}` \|(.*)", PAGE, re.MULTILINE)[1]
    _, clusters, schedule, covariates, visits, one_arm, *_ = (cell.strip().lower() for cell in row.split("|"))
    kind = KINDS[name]
    assert (clusters or "no", "summary" if "slope" in visits else visits) == (kind.clusters, kind.visits)
    assert list(map(bool, (schedule, covariates, one_arm))) == [kind.schedules, kind.covariates, kind.one_arm]
