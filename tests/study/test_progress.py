import sys

from ssd_core.study.jobs import progress
from ssd_core.study.storage.lock import Progress


def an_hours_work(monkeypatch, capsys):
    clock = [0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    display = progress.ProgressDisplay()
    for clock[0] in range(3601):
        display.show(Progress(done=clock[0], total=3600, seconds_left=3600 - clock[0], notice="Compiling."))
    display.close()
    return capsys.readouterr().err


def test_a_log_gets_a_few_lines(monkeypatch, capsys):
    lines = an_hours_work(monkeypatch, capsys).splitlines()
    assert len(lines) == 12
    assert (lines[0], lines[-1]) == ("Compiling.", "2,048 of 3,600 simulations, about 25:52 left")


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "100%|" in an_hours_work(monkeypatch, capsys)
