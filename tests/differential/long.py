"""The long mode: `python -m tests.differential --minutes 60 --seed 1`.

Draws run in one worker process at a time. It is replaced now and then, which bounds the memory,
and whenever it crashes or hangs.
"""

import argparse
import collections
import json
import multiprocessing
import time
import traceback

import numpy as np

import tests.conftest  # noqa: F401  (the tests' settings of JAX)
from tests.differential.checking import check, replay_command
from tests.differential.drawing import draw
from tests.differential.thresholds import BY_INPUT, MOVABLE

DRAWS_PER_WORKER = 150
#: The first draws compile Numba's kernels.
SECONDS_PER_DRAW = 400
CROSSED = MOVABLE | BY_INPUT


def wishes_for(seed):
    """One draw in four aims at a threshold."""
    rng = np.random.default_rng([seed, 5])
    name = list(CROSSED)[rng.integers(len(CROSSED))]
    return CROSSED[name].aim(name, rng.random() < 0.8) if rng.random() < 0.25 else {}


def _serve(connection):
    for seed, wishes in iter(connection.recv, None):
        try:
            connection.send(check(seed, **wishes))
        except Exception as error:
            connection.send("".join(traceback.format_exception(error, limit=-4, chain=False)))


def _results(jobs):
    """For each seed and its wishes, what was reached or else the text of a failure."""
    context = multiprocessing.get_context("spawn")
    worker = ours = None
    for count, (seed, wishes) in enumerate(jobs):
        if worker and count % DRAWS_PER_WORKER == 0:
            _stop(worker, ours)
            worker = None
        if worker is None:
            ours, theirs = context.Pipe()
            worker = context.Process(target=_serve, args=(theirs,), daemon=True)
            worker.start()
            theirs.close()
        ours.send((seed, wishes))
        try:
            if not ours.poll(SECONDS_PER_DRAW):
                raise EOFError
            yield seed, ours.recv()
        except (EOFError, OSError):
            worker.kill()
            worker.join()
            what = f"{draw(seed, **wishes)}\nReplay: {replay_command(seed, wishes)}"
            yield seed, f"The worker hung or crashed, with the code {worker.exitcode}.\n{what}"
            worker = None
    if worker:
        _stop(worker, ours)


def _stop(worker, connection):
    connection.send(None)
    worker.join(20)
    worker.kill()


def _report(counts, draws, failures, seconds):
    print(f"\n{draws} draws in {seconds / 60:.1f} minutes, of which {failures} failed.")
    for topic in sorted({topic for topic, _ in counts} - {"side"}):
        own = sorted((value, count) for (name, value), count in counts.items() if name == topic)
        print(f"{topic}: " + ", ".join(f"{value} {count}" for value, count in own))
    missed = [name for name in CROSSED if not all(counts["side", (name, s)] for s in (True, False))]
    print(f"{len(CROSSED) - len(missed)} of {len(CROSSED)} thresholds were seen from both sides.")
    print(*(f"  not {name}" for name in missed), sep="\n")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.differential", description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument(
        "--seed", type=int, default=0, help="runs with different seeds share no draw"
    )
    parser.add_argument("--replay", type=int, help="run only the draw with this number")
    parser.add_argument("--wishes", type=json.loads, help='fix choices: {"method": "schur"}')
    options = parser.parse_args()
    if options.replay is not None:
        wishes = options.wishes or {}
        print(draw(options.replay, **wishes), flush=True)
        is_refused = any(topic == "refused" for topic, _ in check(options.replay, **wishes))
        print("It is refused, as it may be." if is_refused else "It agrees.")
        return 0

    def jobs():
        seed = options.seed * 10**7
        while time.monotonic() - start < 60 * options.minutes:
            yield seed, wishes_for(seed) | (options.wishes or {})
            seed += 1

    start, counts, draws, failures = time.monotonic(), collections.Counter(), 0, 0
    for seed, result in _results(jobs()):
        draws += 1
        if isinstance(result, str):
            failures += 1
            print(f"\nFAILED {seed}\n{result}", flush=True)
        else:
            counts.update(result)
    _report(counts, draws, failures, time.monotonic() - start)
    return int(failures > 0)
