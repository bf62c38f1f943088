"""Make every source of random numbers in a Python simulator follow the seed of the call.

A simulator that seeds a generator of its own and draws from none of ours would repeat the same trial at
every call. Its seeds are then replaced. One that draws from ours too is left as it was written.
"""

import inspect
import os
import random
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_SEEDED_CLASSES = ("RandomState", "SeedSequence", "PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
_SEED_KEYWORDS = ("seed", "entropy", "a")
_seed_numpy, _seed_python, _new_generator = np.random.seed, random.Random.seed, np.random.default_rng
_SeedSequence = np.random.SeedSequence
_GLOBAL_PYTHON: random.Random = random.random.__self__  # type: ignore[attr-defined]


class Seeds:
    def __init__(self, path: str) -> None:
        self._path, self._process = path, os.getpid()
        self._generators: list[Any] = []
        self._is_watching = False
        self.begin(0, replaces=False)  # data drawn at the top of the file is then the same on every worker
        self._watch_seeding()

    def adopt(self, modules: list[types.ModuleType]) -> None:
        """Seed the generators that the script and its helpers keep, in variables or as defaults."""
        own, *helpers = ([*vars(module).values()] for module in modules)
        self._generators = [value for value in own if isinstance(value, _GENERATORS)]
        others = [value for values in helpers for value in values]
        for function in filter(inspect.isfunction, own + others):
            others += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        for value in others:
            if isinstance(value, _GENERATORS) and not any(value is each for each in self._ours()):
                self._generators.append(value)

    def begin(self, seed: int, replaces: bool) -> np.random.Generator:
        """Start a call, and return the generator to give it."""
        self._seed, self._replaces = seed, replaces
        self._own_seeds: dict[str, int] = {}
        self._made = 0
        self._was_drawn_from = False
        self._reseeded: set[int] = set()
        self.own_seed_line: int | None = None
        self._is_watching = False
        self._given = _new_generator(seed)
        for index, generator in enumerate(self._ours()):
            self._start(generator, index)
        self._is_watching = True
        return self._given

    @property
    def has_own_seed(self) -> bool:
        return bool(self._own_seeds)

    def is_ignored(self) -> bool:
        """Whether the call seeded a generator itself, and drew nothing that depends on its seed from us."""
        if not self._own_seeds or self._was_drawn_from:
            return False
        self._is_watching = False
        if _state(self._given) != _state(_new_generator(self._seed)):
            return False
        return not any(self._has_moved(index) for index in range(len(self._ours())))

    def _ours(self) -> list[Any]:
        return [np.random, _GLOBAL_PYTHON, *self._generators]

    def _start(self, generator: Any, index: int) -> None:
        """Each generator is seeded differently. Stored studies depend on how."""
        seed, number = self._seed, index - 1
        if generator is np.random:
            _seed_numpy([seed % 2**32, seed >> 32])
        elif generator is _GLOBAL_PYTHON:
            _seed_python(generator, f"global {seed}")
        elif isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)([number, seed]).state
        elif isinstance(generator, random.Random):
            _seed_python(generator, f"{number} {seed}")
        else:
            generator.seed([seed % 2**32, seed >> 32, number])

    def _has_moved(self, index: int) -> bool:
        """This resets the generator, so ask only at the end of the call or as the simulator seeds it."""
        if index in self._reseeded:
            return False
        generator = self._ours()[index]
        now = _state(generator)
        self._start(generator, index)
        return now != _state(generator)

    def _watch_seeding(self) -> None:
        np.random.default_rng = self._watched(_new_generator)
        np.random.seed = self._watched(_seed_numpy, np.random)
        for name in _SEEDED_CLASSES:
            kind = getattr(np.random, name)
            setattr(np.random, name, _stand_in(kind, self._watched(kind)))

        def seed_python(generator: random.Random, a: Any = None, version: int = 2) -> None:
            _seed_python(generator, self._seed_to_use(a, generator), version)

        random.Random.seed = seed_python  # type: ignore[assignment]
        random.seed = _GLOBAL_PYTHON.seed

    def _watched(self, seeding: Callable[..., Any], generator: Any = None) -> Callable[..., Any]:
        def watched(*arguments: Any, **options: Any) -> Any:
            if "key" in options:  # Philox's other way to be seeded
                return seeding(*arguments, **options)
            named = [options.pop(name) for name in _SEED_KEYWORDS if name in options]
            seed = next(iter([*arguments, *named]), None)
            return seeding(self._seed_to_use(seed, generator), *arguments[1:], **options)

        return watched

    def _seed_to_use(self, seed: Any, generator: Any) -> Any:
        is_plain = isinstance(seed, int | float | str | np.integer | list | tuple | np.ndarray)
        if not self._is_watching or not (is_plain or seed is None) or os.getpid() != self._process:
            return seed
        line, is_for_a_file_name = self._caller()
        if is_for_a_file_name:
            return seed
        if seed is None:
            self._was_drawn_from = True
            self._made += 1
            return self._derived(0, self._made)
        for index, ours in enumerate(self._ours()):
            if ours is generator:
                self._was_drawn_from |= self._has_moved(index)
                self._reseeded.add(index)
        self.own_seed_line = self.own_seed_line or line
        # Equal seeds stay equal. Their values are not used, since they may come from the clock.
        number = self._own_seeds.setdefault(repr(seed), len(self._own_seeds))
        return self._derived(1, number) if self._replaces else seed

    def _derived(self, *key: int) -> int:
        return int(_SeedSequence(self._seed, spawn_key=key).generate_state(1)[0])

    def _caller(self) -> tuple[int | None, bool]:
        """The simulator's own line, and whether it is tempfile that wants a generator."""
        frame: Any = sys._getframe()
        while frame and frame.f_code.co_filename != self._path:
            if frame.f_globals.get("__name__") == "tempfile":
                return None, True
            frame = frame.f_back
        return frame.f_lineno if frame else None, False


def _state(generator: Any) -> str:
    if isinstance(generator, random.Random):
        return str(hash(generator.getstate()))
    if isinstance(generator, np.random.Generator):
        return repr(generator.bit_generator.state)
    _, keys, *rest = generator.get_state()
    return repr([keys.tobytes(), rest])


def _stand_in(kind: type, make: Callable[..., Any]) -> type:
    """A class that passes for `kind`, whose own instances it makes. NumPy's classes cannot be altered."""

    class Passing(type(kind)):  # type: ignore[misc]
        def __call__(cls, *arguments: Any, **options: Any) -> Any:
            return (make if cls is stand_in else super().__call__)(*arguments, **options)

        def __instancecheck__(cls, value: object) -> bool:
            return isinstance(value, kind) if cls is stand_in else super().__instancecheck__(value)

    stand_in = Passing(kind.__name__, (kind,), {"__module__": "numpy.random"})
    return stand_in
