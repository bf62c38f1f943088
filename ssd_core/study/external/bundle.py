"""Read a bundle: the zip with which a reviewer reruns a confirmation."""

import hashlib
import io
import platform
import zipfile
import zlib
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import ssd_core
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE, decode
from ssd_core.problem.estimates import Tally
from ssd_core.problem.file import parse_problem
from ssd_core.problem.model import Problem
from ssd_core.scripts.data_files import DataFile
from ssd_core.study.storage.problems import problem_of, read_stored
from ssd_core.study.storage.records import Draft, Record

BUNDLE_FORMAT = 1
MAX_BUNDLE_BYTES = 100 * MEGABYTE
MANIFEST, PROBLEM = "manifest.json", "problem.toml"
_PACKAGES = ("numpy", "scipy", "scikit-learn", "numba")


def versions() -> dict[str, str]:
    ours = {"Trialfront": ssd_core.__version__, "Python": platform.python_version()}
    return ours | {name: version(name) for name in _PACKAGES}


class Confirmed(Record):
    design: dict[str, Any]
    hypothesis: str
    batches: list[tuple[int, int, int]]  # seed, position and size
    sums: dict[str, Tally]


class _Format(Record):
    format: int


class Manifest(_Format):
    simulator: str
    helpers: list[str]
    data: dict[str, str] = {}  # where each data file is in the bundle, by the name that the simulator reads
    seed: int
    versions: dict[str, str]
    digests: dict[str, str]
    confirmations: list[Confirmed]
    draws: int = 1  # `trial.DRAWS` then
    corrections: list[str] = []  # the names of those that its figures have had


@dataclass(frozen=True)
class Bundle:
    problem: Problem
    manifest: Manifest
    altered: list[str]  # files that are not as they were when the bundle was made
    mistake: str = ""  # what this version's checks find in its problem


def read_bundle(content: bytes, filename: str) -> Bundle:
    """Nothing is unpacked to disk, and nothing is run."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BUNDLE_BYTES:
                raise InputError(
                    f"'{filename}' unpacks to over 100 MB, which no bundle does. Check the file."
                )
            # Unpacking and zipping again puts everything in a folder.
            folder = min(
                (name for name in archive.namelist() if name.endswith(MANIFEST)), key=len
            ).removesuffix(MANIFEST)
            if _Format.model_validate_json(text := archive.read(folder + MANIFEST)).format > BUNDLE_FORMAT:
                raise InputError(
                    f"'{filename}' was made by a newer Trialfront. Upgrade Trialfront to read it."
                )
            manifest = Manifest.model_validate_json(text)
            files = {name: archive.read(folder + name) for name in manifest.digests}
        if not manifest.confirmations:
            raise InputError(
                f"'{filename}' holds no confirmation to rerun. Confirm a design, and export it again."
            )
        is_composed = manifest.simulator == PROBLEM
        source = "" if is_composed else decode(files[manifest.simulator], manifest.simulator)
        draft = Draft(
            filename=manifest.simulator,
            source=source,
            helpers=tuple((name, decode(files[name], name)) for name in manifest.helpers),
            data=tuple(DataFile.of(name, files[member]) for name, member in manifest.data.items()),
            table=parse_problem(files[PROBLEM], PROBLEM),
        )
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        ValueError,
        EOFError,
        RuntimeError,
        NotImplementedError,
    ):
        raise InputError(
            f"'{filename}' is not a whole Trialfront bundle. Use the bundle.zip that the report "
            "command or the "
            "Report page made."
        ) from None
    altered = [name for name, digest in manifest.digests.items() if digest_of(files[name]) != digest]
    if altered:
        return Bundle(problem_of(draft), manifest, altered)
    stored = read_stored(draft)
    if stored.problem is None:
        raise InputError(
            f"'{filename}' was made by Trialfront {manifest.versions.get('Trialfront')}, and cannot be "
            f"rerun, as its problem fails a check of this one:\n{stored.mistake}\nDo not rely on its "
            f"figures. Correct its {PROBLEM}, and ask for the answer again."
        )
    return Bundle(stored.problem, manifest, altered, stored.mistake)


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
