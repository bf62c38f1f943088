"""The files in an upload, by their paths, with any zip among them unpacked."""

import io
import posixpath
import struct
import unicodedata
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import PureWindowsPath

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE
from ssd_core.scripts.data_files import is_inside

MAX_UPLOAD_BYTES = 50 * MEGABYTE  # once unpacked
MAX_MEMBERS = 2000
_UTF_8_FLAG, _UNICODE_PATH_FIELD = 0x800, 0x7075
_CLUTTER = ("__MACOSX", "__pycache__", "renv", "venv", "Thumbs.db", "desktop.ini", "pyproject.toml")


def unpacked(uploads: Mapping[str, bytes]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for name, content in uploads.items():
        if name.lower().endswith(".zip"):
            files |= _members(name, content, MAX_UPLOAD_BYTES - sum(map(len, files.values())))
        elif is_inside(plain := PureWindowsPath(name).name[-199:]):
            files[plain] = content
        else:
            raise InputError(f"'{name[:80]}' cannot be the name of a file here. Rename it.")
    return files


def _members(name: str, content: bytes, room: int) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            paths = {each: _path(each, name) for each in archive.infolist()}
            members = {path: each for each, path in paths.items() if path}
            if len(members) > MAX_MEMBERS or sum(each.file_size for each in members.values()) > room:
                raise InputError(
                    f"'{name}' unpacks to over {MAX_UPLOAD_BYTES // MEGABYTE} MB or {MAX_MEMBERS:,} files. "
                    "Zip only the script, its helpers and its data."
                )
            root = posixpath.commonpath([posixpath.dirname(path) for path in members] or [""])
            return {path.removeprefix(f"{root}/"): _read(archive, each) for path, each in members.items()}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, OSError, RuntimeError, NotImplementedError):
        raise InputError(
            f"'{name}' is damaged, or needs a password. Zip the files again, without one."
        ) from None


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as file:
        return file.read(member.file_size)  # and no more, whatever the member really holds


def _name(member: zipfile.ZipInfo) -> str:
    """Many programs leave a name's encoding unstated, and macOS writes an accent apart from its letter."""
    name = member.filename
    if not member.flag_bits & _UTF_8_FLAG and not name.isascii():
        name = _stated_name(member.extra) or _decoded(name.encode("cp437", "replace"))
    return unicodedata.normalize("NFC", name)


def _stated_name(extra: bytes) -> str:
    while len(extra) >= 4:
        kind, size = struct.unpack("<HH", extra[:4])
        if kind == _UNICODE_PATH_FIELD:
            return extra[9 : 4 + size].decode(errors="replace")
        extra = extra[4 + size :]
    return ""


def _decoded(name: bytes) -> str:
    """UTF-8, or else the Western code page of Windows that gives the most small letters and fewest signs."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        readings = [name.decode(page, "replace") for page in ("cp850", "cp1252")]
        return max(readings, key=lambda text: sum(each.isalpha() + each.islower() for each in text))


def _path(member: zipfile.ZipInfo, archive: str) -> str:
    """Nothing for a folder, or for what an operating system or an editor left there."""
    path = PureWindowsPath(_name(member))
    is_clutter = any(part.startswith((".", "~$")) or part in _CLUTTER for part in path.parts)
    if path.anchor or ".." in path.parts or not (is_clutter or not path.parts or is_inside(path.as_posix())):
        raise InputError(
            f"'{archive}' holds '{member.filename[:80]}', a path that leaves its folder or is too long. "
            "Zip the folder that holds the script."
        )
    return "" if is_clutter or not path.parts or member.filename.endswith(("/", "\\")) else path.as_posix()
