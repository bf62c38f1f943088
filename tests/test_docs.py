"""The manual's commands and snippets are run, in order, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page):
    """Each block's language and code, after the paragraph that introduces it, if one does."""
    *parts, _ = BLOCK.split(page.read_text(encoding="utf-8"))
    for before, language, code in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        yield before.strip().split("\n\n")[-1], language, code


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search(r"```(python|sh)\n", page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    ran = 0
    for introduction, language, code in blocks(page):
        if name := re.search(r"[Ss]ave\b.*?\sas\s`([\w.]+)`", introduction, re.DOTALL):
            (tmp_path / name[1]).write_text(code, encoding="utf-8")
        if language == "python":
            assert subprocess.run([sys.executable, "-c", code]).returncode == 0, code
            ran += 1
        for line in re.findall(r"^trialfront (.*)", code, re.MULTILINE) if language == "sh" else []:
            result = command(*shlex.split(line, comments=True))
            assert result.code == 0, f"{line}\n{result.err}"
            ran += 1
    assert ran == len(re.findall(r"^```python$|^trialfront ", page.read_text("utf-8"), re.MULTILINE))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
