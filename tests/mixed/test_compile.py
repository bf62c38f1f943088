"""Where machine code is cached. A one-line function stands in for the kernels, which are slow to compile."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from ssd_core.mixed import _compile


def double(value):
    return 2 * value


@pytest.fixture
def compiles(tmp_path, monkeypatch, caplog):
    """A function that loads `double` as a new process would, and says whether it announced compiling."""
    (tmp_path / "package").mkdir()
    monkeypatch.setattr(_compile, "_PACKAGE", tmp_path / "package")
    monkeypatch.setattr(_compile.platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "user")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load():
        caplog.clear()
        assert _compile.entry_point("(float64,)")(double)()(2.0) == 4.0
        return "Compiling" in caplog.text

    return load


def make_unwritable(folder):
    # Permissions do not bind an administrator, but nobody can create a folder inside a file.
    folder.touch()


def test_compiles_once(compiles, tmp_path):
    assert [compiles(), compiles()] == [True, False]
    assert not (tmp_path / "user").exists()


def test_a_read_only_installation_caches_in_the_users_folder(compiles, tmp_path):
    make_unwritable(tmp_path / "package" / "__pycache__")
    assert [compiles(), compiles()] == [True, False]
    assert list((tmp_path / "user").rglob("*.nbc"))


def test_works_with_nowhere_to_cache(compiles, tmp_path):
    make_unwritable(tmp_path / "package" / "__pycache__")
    make_unwritable(tmp_path / "user")
    assert [compiles(), compiles()] == [True, True]


def test_a_change_to_any_source_file_compiles_again(compiles, tmp_path):
    compiles()
    (tmp_path / "package" / "inner.py").write_text("changed = True", encoding="utf-8")
    assert compiles()


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_replaced(compiles, tmp_path, pattern):
    compiles()
    next(tmp_path.rglob(pattern)).write_bytes(b"damaged")
    assert [compiles(), compiles()] == [True, False]


def test_turning_numba_off_leaves_the_cache_alone(compiles, monkeypatch):
    compiles()
    with monkeypatch.context() as debugging:
        debugging.setattr(numba.config, "DISABLE_JIT", True)
        compiles()
    assert not compiles()


def test_a_folder_too_deep_for_windows_is_passed_over(compiles, tmp_path, monkeypatch):
    compiles()
    longest = max(len(str(path)) for path in tmp_path.rglob("*.nbc")) + len(".tmp.0123456789abcdef")
    touch = Path.touch

    def touch_within_limit(path):
        if len(str(path)) >= longest:
            raise FileNotFoundError(path)
        touch(path)

    monkeypatch.setattr(Path, "touch", touch_within_limit)
    assert [compiles(), compiles()] == [True, False]
    assert list((tmp_path / "user").rglob("*.nbc"))


def test_of_two_that_start_together_the_second_waits_for_the_first(compiles, monkeypatch):
    compile_with_cache, inside, most = _compile._compile_with_cache, [], []

    def slowly(*arguments):
        inside.append(True)
        time.sleep(0.2)
        most.append(len(inside))
        dispatcher = compile_with_cache(*arguments)
        inside.pop()
        return dispatcher

    monkeypatch.setattr(_compile, "_compile_with_cache", slowly)
    with ThreadPoolExecutor(2) as pool:
        loaded = list(pool.map(lambda _: _compile.entry_point("(float64,)")(double)(), range(2)))
    assert most == [1, 1]
    assert sorted(len(each.stats.cache_hits) for each in loaded) == [0, 1]


def test_importing_compiles_nothing_and_needs_no_heavy_package(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = "import sys, ssd_core.mixed; print({'scipy.stats', 'pandas'} & set(sys.modules))"
    root = Path(_compile.__file__).parents[2]
    result = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert (result.stdout.strip(), result.stderr) == ("set()", "")
    assert not list(tmp_path.iterdir())
