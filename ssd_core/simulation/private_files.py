"""A worker's own versions of files, which stand in for the user's. `r_private.R` does the same for R."""

import os
import shutil
from pathlib import Path


class PrivateFiles:
    """All paths are resolved. A private path whose version does not exist has been removed."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._paths: set[Path] = set()

    def __bool__(self) -> bool:
        return bool(self._paths)

    def __contains__(self, path: Path) -> bool:
        return path in self._paths or not self._paths.isdisjoint(path.parents)

    def version_of(self, path: Path) -> Path:
        return self._root.joinpath("".join(filter(str.isalnum, path.anchor)), *path.parts[1:])

    def take(self, path: Path, keeps_content: bool = True) -> Path:
        """Make a path private, and return its version."""
        version = self.version_of(path)
        if path not in self:
            version.parent.mkdir(parents=True, exist_ok=True)
            if keeps_content and path.is_dir():
                version.mkdir(exist_ok=True)
                for child in path.iterdir():
                    self.take(child)
            elif keeps_content and path.is_file():
                shutil.copyfile(path, version)
            self._paths.add(path)
        return version

    def remove(self, path: Path) -> None:
        version = self.take(path, keeps_content=False)
        if version.is_dir():
            shutil.rmtree(version)
        else:
            version.unlink(missing_ok=True)

    def entries(self, folder: Path, real: list[os.DirEntry[str]]) -> list[os.DirEntry[str]]:
        """Those of a folder that is not itself private."""
        version = self.version_of(folder)
        own = list(os.scandir(version)) if version.is_dir() else []
        return [
            *(each for each in real if folder / each.name not in self._paths),
            *(each for each in own if folder / each.name in self._paths),
        ]

    def has_any_in(self, folder: Path) -> bool:
        return any(path.parent == folder for path in self._paths)

    def names_in(self, command: str) -> list[Path]:
        return [path for path in self._paths if path.name in command and self.version_of(path).is_file()]
