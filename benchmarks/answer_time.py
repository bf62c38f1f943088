"""Time `trialfront answer` on built-ins, beside the time that its simulations alone take.

Run `python -m benchmarks.answer_time [NAME ...]` on an idle machine.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.whole_runs import WORKERS, seconds_for
from ssd_core.problem.sources import library
from ssd_core.study.storage.store import Store


def row(name: str, seed: int, folder: Path) -> str:
    study = folder / name
    seconds = seconds_for("answer", name, f"--seed={seed}", f"--workers={WORKERS}", f"--study={study}")
    store = Store(study)
    simulating = sum(batch.seconds for batch in store.batches())
    each, busy = 1000 * simulating / store.simulations, simulating / WORKERS / seconds
    return f"| `{name}` | {seconds:.0f} | {store.simulations:,} | {each:.2g} | {busy:.0%} |"


def main(names: Annotated[list[str] | None, typer.Argument()] = None, seed: int = 1) -> None:
    """With no names it times every built-in, and those with mixed models take many minutes."""
    subprocess.run([sys.executable, "-m", "ssd_core.mixed"], check=True)  # or a worker would compile
    print("| Built-in | Seconds | Simulations | Each, ms | Workers busy |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or library():
            print(row(name, seed, Path(folder)), flush=True)


if __name__ == "__main__":
    typer.run(main)
