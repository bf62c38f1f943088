"""Send tasks through joblib to a Dask cluster, whose workers supervise hosts just as local ones do."""

import contextlib
import uuid
from collections.abc import Callable, Iterator

import joblib

from ssd_core.inputs.errors import InputError, SimulatorError, TrialfrontError
from ssd_core.simulation.batches import OutputBatch
from ssd_core.simulation.supervisor import Hosts, Supervision, supervise
from ssd_core.simulation.tasks import Limits, Task

_SECONDS_TO_CONNECT = 10
_SECONDS_IN_A_QUEUE = 24 * 3600  # workers under SLURM may be long in coming
_hosts_of_this_worker = Hosts()


class DaskCluster:
    def __init__(self, address: str, limits: Limits, on_notice: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'A cluster needs Dask. Install it with: pip install "dask[distributed]"'
            ) from None
        try:
            self._client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError):
            raise InputError(
                f"No Dask scheduler answers at '{address}'. Start one with `dask scheduler`, and give "
                "the address that it prints, such as tcp://127.0.0.1:8786."
            ) from None
        self._address, self._limits = address, limits
        self._name = f"trialfront-cancel-{uuid.uuid4().hex}"
        self._cancel = distributed.Event(self._name, self._client)
        if not self._client.nthreads():
            on_notice(f"The cluster has no workers yet. Start one with: dask worker {address}")

    def run(self, tasks: list[Task]) -> Iterator[tuple[int, OutputBatch]]:
        calls = (joblib.delayed(_on_worker)(*each, self._limits, self._name) for each in enumerate(tasks))
        try:
            with joblib.parallel_config(
                "dask", client=self._client, wait_for_workers_timeout=_SECONDS_IN_A_QUEUE
            ):
                # One worker would otherwise make joblib run the tasks here.
                parallel = joblib.Parallel(
                    2, batch_size=1, pre_dispatch="all", return_as="generator_unordered"
                )
                yield from parallel(calls)
        except TrialfrontError:
            raise
        except Exception as error:
            raise SimulatorError(
                f"The cluster at {self._address} could not run the simulations ({type(error).__name__}: "
                f"{error}). Check that it is running, with this version of Trialfront on every worker."
            ) from None

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone already
            if self._client.status == "running":
                self._cancel.set()
            self._client.close(timeout=1)


def _on_worker(index: int, task: Task, limits: Limits, cancel_name: str) -> tuple[int, OutputBatch]:
    import distributed

    cancel = distributed.Event(cancel_name, distributed.get_client())
    return index, supervise(task, _hosts_of_this_worker, Supervision(limits, "", cancel))
