"""How the kernels are compiled, and where the machine code is kept between runs."""

import contextlib
import gc
import hashlib
import logging
import shutil
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import filelock
import numba
import numpy as np
import platformdirs
from numba.core import event
from numpy.typing import NDArray

from ssd_core.mixed._linking import INNER_COMPILER

Floats = NDArray[np.float64]
# Unsigned, so that numba leaves out its check for negative indices in the inner loops.
Indices = NDArray[np.uint32]
Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_njit: Any = numba.njit  # its type stubs leave out the options used here
# Sums may be reordered, but NaN and infinity keep their meaning: they are how a bad step shows.
_ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
# Wrappers are slow to compile. C calls no kernel, and Python calls no inner one.
_OUTER: dict[str, Any] = {"no_cfunc_wrapper": True, **_ARITHMETIC}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": INNER_COMPILER, **_OUTER}
# Numba's folder, file and temporary suffix add up to 96 characters. Windows allows 260 in all.
_LONGEST_NAME = 105
_SECONDS_TO_WAIT = 120  # for another process to compile; one that is suspended must not hold up the rest


def kernel(function: Function) -> Function:
    """Mark a function that only other kernels call. It cannot allocate, so it counts no references."""
    return _njit(_nrt=False, **_INNER)(function)


def allocating_kernel(function: Function) -> Function:
    """Mark a function that only other kernels call, and that creates arrays."""
    return _njit(_nrt=True, **_INNER)(function)


def entry_point(signature: str) -> Callable[[Callable[..., Any]], Callable[[], Any]]:
    """Mark a kernel that Python calls. The result returns that kernel, compiled when first asked for."""
    return lambda function: cache(lambda: _load_or_compile(function, signature))


def _load_or_compile(function: Function, signature: str) -> Function:
    if getattr(numba.config, "DISABLE_JIT", False):
        return function
    _NOTICE.given = False
    with event.install_listener("numba:compile", _NOTICE), _without_collecting_garbage():
        for folder in _writable_cache_folders():
            with _one_process_at_a_time(folder.with_suffix(f".{function.__name__}.lock")):
                # A damaged cache file can raise nearly anything, so try again from an empty folder. A fault
                # in the kernel itself is not hidden: the last attempt below raises it again.
                for _ in range(2):
                    try:
                        return _compile_with_cache(function, signature, folder)
                    except Exception:
                        shutil.rmtree(folder, ignore_errors=True)
        return _njit(signature, **_OUTER)(function)


@contextlib.contextmanager
def _without_collecting_garbage() -> Iterator[None]:
    """Compiling makes millions of objects and frees few."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def _one_process_at_a_time(path: Path) -> Iterator[None]:
    """The first process compiles, and the others then find its work. Without a lock, each compiles."""
    lock = filelock.FileLock(path)
    with contextlib.suppress(OSError, NotImplementedError):
        try:
            lock.acquire(timeout=3)  # long enough for another to load what is already compiled
        except filelock.Timeout:
            _NOTICE.give()
            lock.acquire(timeout=_SECONDS_TO_WAIT)
    try:
        yield
    finally:
        lock.release()


class _CompilationNotice(event.Listener):
    """Warns when numba first starts compiling, which it does only if the cache has no answer."""

    given = False

    def give(self) -> None:
        if not self.given:
            self.given = True
            logging.getLogger("ssd_core.mixed").warning(
                "Compiling the mixed-model routines. This happens once and takes about 15 seconds."
            )

    def on_start(self, event: event.Event) -> None:
        self.give()

    def on_end(self, event: event.Event) -> None:
        pass


_NOTICE = _CompilationNotice()


def _compile_with_cache(function: Function, signature: str, folder: Path) -> Function:
    # Numba renames finished files into place, so processes that compile at once do each other no harm.
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher = _njit(cache=True, **_OUTER)(function)
    finally:
        config.CACHE_DIR = previous
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def _writable_cache_folders() -> Iterator[Path]:
    """Yield the places that can hold the cache, best first."""
    chosen = getattr(numba.config, "CACHE_DIR", "")
    roots = [Path(chosen)] if chosen else []
    roots += [_PACKAGE / "__pycache__", platformdirs.user_cache_path("trialfront", appauthor=False)]
    for root in roots:
        folder = root / f"mixed-{_source_fingerprint()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _write_probe(folder)
        except OSError:
            continue
        yield folder


def _write_probe(folder: Path) -> None:
    # On Windows, tempfile retries almost for ever in a folder that an access rule makes read-only.
    probe = folder / f"probe-{uuid.uuid4().hex}".ljust(_LONGEST_NAME, "0")
    probe.touch()
    probe.unlink()


def _source_fingerprint() -> str:
    """Digest the whole package: numba watches an entry point's own file, but not those that it calls."""
    sources = b"".join(path.read_bytes() for path in sorted(_PACKAGE.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]
