"""Windows and macOS, imitated on this machine."""

import contextlib
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from ssd_core.simulation import rscript as finding
from tests.scripts.running import returned, write
from tests.support import ROOT


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.delenv("R_HOME", raising=False)
    for name in ("PATH", "PROGRAMFILES", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / name))

    def install(*programs):
        for program in programs:
            (tmp_path / program).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / program).touch()
        return str(tmp_path / programs[0])

    return install


def test_the_newest_is_found_even_if_installed_without_rights(install):
    own = "LOCALAPPDATA/Programs/R/R-4.10.0/bin"
    newest = install(f"{own}/x64/Rscript.exe", f"{own}/Rscript.exe", "PROGRAMFILES/R/R-4.9.1/bin/Rscript.exe")
    assert finding.find_rscript() == newest


def test_the_registry_is_asked(install, tmp_path, monkeypatch):
    def open_key(hive, name):
        if (hive, name) != ("machine", r"Software\R-core\R"):
            raise FileNotFoundError
        return contextlib.nullcontext({"InstallPath": str(tmp_path / "D")})

    registry = SimpleNamespace(HKEY_CURRENT_USER="user", HKEY_LOCAL_MACHINE="machine", OpenKey=open_key)
    registry.QueryValueEx = lambda key, name: (key[name], 1)
    monkeypatch.setitem(sys.modules, "winreg", registry)
    monkeypatch.setattr(finding, "sys", SimpleNamespace(platform="win32"))
    assert install("D/bin/Rscript.exe") == finding.find_rscript() == finding.find_rscript(str(tmp_path / "D"))


def test_the_framework_is_found_on_a_mac(install, tmp_path, monkeypatch):
    monkeypatch.setattr(finding, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(finding, "_ON_MACOS", [f"{tmp_path}{each}" for each in finding._ON_MACOS])
    assert install("Library/Frameworks/R.framework/Resources/bin/Rscript") == finding.find_rscript()


@pytest.mark.skipif(sys.platform == "win32", reason="the imitation is a shell script")
def test_data_are_found_though_the_launcher_changes_folder(rscript, tmp_path, monkeypatch):
    launcher = tmp_path / "Rscript"
    launcher.write_text(f'#!/bin/sh\ncd /\nexec "{rscript}" "$@"\n', encoding="utf-8")
    launcher.chmod(0o755)
    monkeypatch.setenv("TRIALFRONT_RSCRIPT", str(launcher))
    files = {"t.R": 'f <- function(n, effect) scan("pilot.txt")', "pilot.txt": "7"}
    assert returned(write(tmp_path, files))["value"] == 7


def test_no_temporary_folder_is_left_in_r(tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    assert returned(write(tmp_path, {"t.R": "f <- function(n, effect) dir.exists(tempdir())"}))["reject"]
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_wheels(machine, allowed):
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    lines = map(Requirement, Path(ROOT, "requirements.txt").read_text(encoding="utf-8").splitlines())
    limits = [
        each for each in lines if each.name == "numba" and (not each.marker or each.marker.evaluate(mac))
    ]
    assert all("0.63" in each.specifier for each in limits) == allowed
    assert all("0.62.1" in each.specifier for each in limits)
