"""The process in which a Python simulator or a composed trial runs. `host` describes the exchange."""

import inspect
import json
import logging
import os
import random
import sys
import tomllib
import traceback
import types
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ssd_core.problem.errors import InputError
from ssd_core.simulation.returned import UnusableResult, batch_outputs, single_outputs

Reply = dict[str, Any]


class _Loaded:
    def __init__(self, path: str, function: str, folder: str) -> None:
        sys.path.insert(0, folder)
        self._generators: list[Any] = []
        self._seed(0)  # data drawn at the top of the file is then the same on every worker
        module = sys.modules["simulator"] = types.ModuleType("simulator")
        module.__file__ = str(Path(folder) / Path(path).name)
        exec(compile(Path(path).read_text(encoding="utf-8"), path, "exec"), vars(module))
        self._function = getattr(module, function)
        self._takes_rng = "rng" in inspect.signature(self._function).parameters
        kinds = (np.random.Generator, np.random.RandomState, random.Random)
        self._generators = [value for value in vars(module).values() if isinstance(value, kinds)]

    def call(self, seed: int, arguments: dict[str, Any], size: int | None) -> Reply:
        self._seed(seed)
        # Lists are copied, lest a simulator that changes one affect the next simulation.
        given = {name: list(value) if type(value) is list else value for name, value in arguments.items()}
        if self._takes_rng:
            given["rng"] = np.random.default_rng(seed)
        if size is None:
            return {"outputs": single_outputs(self._function(**given))}
        return {"outputs": batch_outputs(self._function(size=size, **given), size)}

    def _seed(self, seed: int) -> None:
        """Seed the global generators and any kept at the top of the file, each differently."""
        np.random.seed([seed % 2**32, seed >> 32])
        random.seed(f"global {seed}")
        for index, generator in enumerate(self._generators, start=1):
            if isinstance(generator, np.random.Generator):
                generator.bit_generator.state = type(generator.bit_generator)([index, seed]).state
            elif isinstance(generator, np.random.RandomState):
                generator.seed([seed % 2**32, seed >> 32, index])
            else:
                generator.seed(f"{index} {seed}")


class _LoadedTrial:
    def __init__(self, path: str) -> None:
        from ssd_core.trial.composed import ComposedTrial  # a simulator of code need not wait for this

        self._trial = ComposedTrial(tomllib.loads(Path(path).read_text(encoding="utf-8"))["trial"])

    def call(self, seed: int, arguments: dict[str, Any], size: int) -> Reply:
        try:
            outputs = self._trial.plan(arguments).simulate(np.random.default_rng(seed), size)
        except InputError as error:
            raise UnusableResult(str(error)) from None
        return {"outputs": {name: values.tolist() for name, values in outputs.items()}}


class _Watcher:
    """Runs the user's code, and reports its first warning and any failure with the user's own line."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._warning: Reply | None = None
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", category=DeprecationWarning)
        warnings.showwarning = self._warned

    def attempt(self, action: Callable[..., Reply], *arguments: Any) -> Reply:
        self._warning = None
        try:
            reply = action(*arguments)
        except UnusableResult as error:
            reply = {"failure": {"message": str(error)}}
        except BaseException as error:  # sys.exit() is a failed simulation too
            reply = {"failure": self._detail(error, traceback.extract_tb(error.__traceback__))}
        return reply | {"warning": self._warning} if self._warning else reply

    def _warned(self, message: Warning | str, *_: Any, **__: Any) -> None:
        self._warning = self._warning or self._detail(message, traceback.extract_stack())

    def _detail(self, error: object, frames: traceback.StackSummary) -> Reply:
        lines = [frame.lineno for frame in frames if frame.filename == self._path]
        return {"message": f"{type(error).__name__}: {error}"[:1000], "line": lines[-1] if lines else None}


class _Notices(logging.Handler):
    def __init__(self, send: Callable[[Reply], None]) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        self._send({"notice": record.getMessage()})


def serve(replies_path: str, token: str) -> None:
    requests, signals = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    with Path(replies_path).open("ab", buffering=0) as replies:

        def send(reply: Reply) -> None:
            replies.write(json.dumps(reply).encode() + b"\n")

        def load(request: Reply) -> Reply:
            loaded.append(_Loaded(**request) if "function" in request else _LoadedTrial(**request))
            return {}

        logging.getLogger("ssd_core.mixed").addHandler(_Notices(send))
        loaded: list[_Loaded | _LoadedTrial] = []
        first = json.loads(requests.readline() or sys.exit())
        watcher = _Watcher(first["path"])
        send(watcher.attempt(load, first))
        signals.write(token.encode())
        for request in map(json.loads, requests):
            for seed in request["seeds"]:
                send(watcher.attempt(loaded[0].call, seed, request["arguments"], request["size"]))
            signals.write(token.encode())


if __name__ == "__main__":
    serve(*sys.argv[1:])
