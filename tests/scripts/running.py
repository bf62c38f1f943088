"""A two-arm problem around any script, and ways to run it."""

import textwrap
import threading
from contextlib import closing

from ssd_core.problem.file import load_problem
from ssd_core.simulation.supervisor import Hosts, Supervision, supervise
from ssd_core.simulation.tasks import Limits, Task

POWER_AT_64 = 0.8074  # of a two-sided z test, with an effect of 0.5
PROBLEM = """simulator = "{script}"
{top}
[design]
n = {{ type = "integer", low = 10, high = 200 }}

[hypotheses.alternative]
{values}

[objectives]
participants = {{ formula = "2 * n" }}

[constraints]
power = {{ output = "{output}", hypothesis = "alternative", at_least = 0.8 }}
{more}
"""


def write(folder, files, values="effect = 0.5", output="reject", reject="", function="", more=""):
    """The first file is the script."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    more += f"[outputs]\nreject = '''{reject}'''" if reject else ""
    top = f'function = "{function}"' if function else ""
    text = PROBLEM.format(script=next(iter(files)), top=top, values=values, output=output, more=more)
    (folder / "problem.toml").write_text(text, encoding="utf-8")
    return folder / "problem.toml"


def simulate(problem, *sizes):
    """A batch of each size at n = 64, each from the start of the stream and in a process of its own."""
    problem = problem if hasattr(problem, "spec") else load_problem(problem)
    batches = []
    for size in sizes:
        task = Task(problem, problem.arguments((64,), "alternative"), 1, "search", 0, size)
        with closing(Hosts()) as hosts:
            batches.append(supervise(task, hosts, Supervision(Limits(), "", threading.Event())))
    return batches


def returned(problem):
    (batch,) = simulate(problem, 1)
    assert not [fault.message for fault in batch.faults if fault.kind == "failure"]
    return {name: values[0] for name, values in batch.columns().items()}


def contents(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "home" not in path.parts
    }
