"""Find R. Its installers for Windows and macOS do not always put it on the path."""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from ssd_core.inputs.errors import SimulatorError

RSCRIPT_VARIABLE = "TRIALFRONT_RSCRIPT"
# On Windows, the program in bin only starts the one in bin/x64, by way of cmd.exe.
_WITHIN_R = ("bin/x64/Rscript.exe", "bin/Rscript.exe", "bin/Rscript", "Rscript.exe", "Rscript")
_ON_MACOS = ("/Library/Frameworks/R.framework/Resources", "/opt/homebrew", "/usr/local")


def find_rscript(setting: str = "") -> str:
    """The setting may name the program, or the folder that R is installed in."""
    chosen = (os.environ.get(RSCRIPT_VARIABLE) or setting).strip(' "')
    if found := shutil.which(chosen or "Rscript"):
        return str(Path(found).absolute())
    for folder in [Path(chosen)] if chosen else _installations():
        for program in (folder / name for name in _WITHIN_R):
            if os.path.isfile(program):  # noqa: PTH113 (never raises)
                return str(program.absolute())
    raise SimulatorError(
        f"This simulator needs R, and {repr(chosen) if chosen else 'Rscript'} was not found. Install R from "
        "https://cran.r-project.org, then put Rscript on the path, or give its location on the app's "
        f"Settings page or in the environment variable {RSCRIPT_VARIABLE}."
    )


def _installations() -> Iterator[Path]:
    if home := os.environ.get("R_HOME"):
        yield Path(home)
    yield from _registered()
    roots = [Path(os.environ.get("PROGRAMFILES", "C:/Program Files")) / "R"]
    if local := os.environ.get("LOCALAPPDATA"):  # where it goes without an administrator's rights
        roots.append(Path(local) / "Programs" / "R")
    yield from sorted((each for root in roots for each in root.glob("R-*")), key=_version, reverse=True)
    if sys.platform == "darwin":
        yield from map(Path, _ON_MACOS)


def _registered() -> list[Path]:
    found: list[Path] = []
    if sys.platform == "win32":
        import winreg

        for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with contextlib.suppress(OSError), winreg.OpenKey(hive, r"Software\R-core\R") as key:
                found.append(Path(winreg.QueryValueEx(key, "InstallPath")[0]))
    return found


def _version(folder: Path) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", folder.name)]
