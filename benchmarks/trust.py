"""Random cases beside independent solvers: how many are wrong, and say nothing?

It exits with status 1 if there is any. Each case runs in a process of its own, so that one that
crashes or hangs is counted too.
"""

import argparse
import json
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))

from random_cases import KINDS, compare

import lapqht_fem as lq

OUTCOMES = ("right", "right, warned", "wrong, warned", "refused", "failed", "WRONG, SILENT")


def judge(kind: str, seed: int) -> tuple[str, str]:
    """The outcome, and its details."""
    try:
        _, error, warnings = compare(kind, seed)
    except lq.InputError as refusal:
        return "refused", str(refusal)
    if error <= 1:
        outcome = "right, warned" if warnings else "right"
    else:
        outcome = "wrong, warned" if warnings else "WRONG, SILENT"
    return outcome, "; ".join([f"{error:.2g} of the tolerance", *warnings])


def judge_apart(kind: str, seed: int, seconds: float) -> str:
    words, start = [sys.executable, __file__, "--one", kind, str(seed)], time.perf_counter()
    try:
        done = subprocess.run(words, capture_output=True, text=True, timeout=seconds)
        if done.returncode:
            outcome, details = "failed", done.stderr.strip().rpartition("\n")[2]
        else:
            outcome, details = json.loads(done.stdout.splitlines()[-1])
    except subprocess.TimeoutExpired:
        outcome, details = "failed", "out of time"
    elapsed = time.perf_counter() - start
    print(f"{kind:8}{seed:4} {elapsed:5.0f} s  {outcome:14} {details[:200]}", flush=True)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 60), metavar=("START", "STOP"))
    parser.add_argument("--jobs", type=int, default=2, help="cases that run at once")
    parser.add_argument("--seconds", type=float, default=3600, help="the limit for one case")
    parser.add_argument("--one", nargs=2, metavar=("KIND", "SEED"), help="run this case alone")
    options = parser.parse_args()
    if options.one:
        print(json.dumps(judge(options.one[0], int(options.one[1]))))
        return
    cases = [(kind, seed) for seed in range(*options.seeds) for kind in options.kinds]
    with ThreadPoolExecutor(options.jobs) as pool:
        outcomes = list(pool.map(lambda case: judge_apart(*case, options.seconds), cases))
    counts = Counter((kind, outcome) for (kind, _), outcome in zip(cases, outcomes, strict=True))
    print(f"\n{'':8}", *(f"{outcome:>14}" for outcome in OUTCOMES))
    for kind in options.kinds:
        print(f"{kind:8}", *(f"{counts[kind, outcome]:14}" for outcome in OUTCOMES))
    sys.exit(OUTCOMES[-1] in outcomes)


if __name__ == "__main__":
    main()
