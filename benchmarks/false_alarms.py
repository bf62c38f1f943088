"""Count the right trials in which a claim fails, and time the check.

Run `python -m benchmarks.false_alarms`. A trial whose events cannot be reached, or that ends before its
people have entered, is not a right one, and is counted apart.
"""

import argparse
import sys
import time

import numpy as np

from ssd_core.trial.simulated import claims_of, failed
from tests.trial.varied import varied_plan

_OF_THE_CALENDAR = ("can reach", "enter before the end")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000, help="right trials to check")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seconds: list[float] = []
    verdicts, alarms, impossible = [], 0, 0
    while len(seconds) < arguments.trials:
        seed = arguments.first_seed + len(seconds) + impossible
        table, plan = varied_plan(seed)
        start = time.process_time()
        claims = claims_of(plan, 0.5)
        wrong = [
            each for each in failed(claims) if not any(words in each.quantity for words in _OF_THE_CALENDAR)
        ]
        if failed(claims) and not wrong:
            impossible += 1
            continue
        seconds.append(time.process_time() - start)
        verdicts += [each.agrees for each in claims]
        if wrong:
            alarms += 1
            print(f"Seed {seed}: {table} {dict(plan.reader.arguments)}", *wrong, sep="\n    ", flush=True)
    median, most = np.quantile(seconds, [0.5, 0.95])
    print(f"{alarms} alarms in {len(seconds)} right trials; {impossible} others had impossible calendars.")
    print(f"{len(verdicts)} claims, of which {verdicts.count(None) / len(verdicts):.1%} were not measured.")
    print(f"CPU seconds: median {median:.2f}, 95% under {most:.2f}, at most {max(seconds):.1f}.")
    sys.exit(alarms > 0)


if __name__ == "__main__":
    main()
