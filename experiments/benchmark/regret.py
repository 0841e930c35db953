"""The regret of `method="auto"`: its time for a value and gradient, in those of the best method.

The methods run in a child process with capped memory. One that takes too long is killed with it,
and a new process goes on with the next.
"""

import itertools
import json
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

import gsim_jax as gs
from experiments.benchmark.measure import Row, seconds
from experiments.benchmark.regret_problems import PROBLEMS
from experiments.benchmark.workloads import Call

#: "auto" comes first, since its time limits the others.
METHODS = ["auto", "majorana", "sector", "schur", "orbits", "mggm"]
METHODS += ["cycles", "strings", "lightcone", "vector"]
_NEEDED, _GOAL = 2.0, 1.2
_GIGABYTES = 16
#: The CPU time of one method, which leaves room to compile kernels.
_CPU_SECONDS = 60
#: A method takes at least this long for each of its coordinates, so a rival needs no more than
#: that allows. Its `max_dim` stays between these bounds.
_SECONDS_PER_COORDINATE = 2e-8
_MAX_DIMS = (100_000, 2_000_000)
#: A function is called for about this long.
_TIMING_SECONDS = 0.15


class Timing(NamedTuple):
    """What a method's set-up takes, and then its jitted value and gradient, in seconds."""

    method: str
    setup: float
    call: float


def rows() -> Iterator[Row]:
    regrets = {}
    for name, (auto, *named) in _timings():
        best = min([auto, *named], key=lambda timing: timing.call)
        regrets[name] = auto.call / best.call
        measured = f"{regrets[name]:.2f}×: {_described(auto)}"
        yield _row(name, measured + f"; best is {_described(best)}" * (best != auto), regrets[name])
    worst = max(regrets, key=regrets.__getitem__)
    measured = f"{regrets[worst]:.2f}× ({worst})"
    yield _row(f"The worst regret of {len(regrets)} problems", measured, regrets[worst])


def _described(timing: Timing) -> str:
    return f'"{timing.method}", {1000 * timing.call:.3g} ms after {timing.setup:.2f} s of set-up'


def _row(work: str, measured: str, regret: float) -> Row:
    met = "yes" if regret <= _GOAL else "not the goal" if regret <= _NEEDED else "NO"
    return Row(work, measured, f"at most {_NEEDED:g}×, goal {_GOAL:g}×", met)


def _timings() -> Iterator[tuple[str, list[Timing]]]:
    """Yield each problem with the timings of "auto" and of the other methods that ran."""
    for name, results in itertools.groupby(_results(), lambda result: result[0]):
        yield name, [timing for _, timing in results]


def _results() -> Iterator[tuple[str, Timing]]:
    """Start child processes until every method has been tried on every problem."""
    tasks = list(itertools.product(PROBLEMS, METHODS))
    done = 0
    auto = None
    while done < len(tasks):
        command = [sys.executable, "-m", __name__, json.dumps([done, auto])]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
            for fields in map(json.loads, child.stdout or ()):
                name, method = tasks[done]
                done += 1
                auto = fields if method == "auto" else auto
                if fields:
                    yield name, Timing(*fields)
        if done < len(tasks):
            name, method = tasks[done]
            done += 1
            if method == "auto" or child.returncode != -signal.SIGPROF:
                raise RuntimeError(f'"{method}" failed on: {name}')


def _work(first: int, auto: Timing | None) -> None:
    """Print a line of JSON for each task from `first` on."""
    if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (_GIGABYTES << 30,) * 2)
    jax.config.update("jax_enable_x64", True)
    tasks = list(itertools.product(PROBLEMS, METHODS))[first:]
    for name, group in itertools.groupby(tasks, lambda task: task[0]):
        call = PROBLEMS[name]()
        for _, method in group:
            signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
            if method == "auto" or auto is None:
                auto = _timed(call)
            timing = auto if method == "auto" else _rival(call, method, auto)
            print(json.dumps(timing), flush=True)


def _rival(call: Call, method: str, auto: Timing) -> Timing | None:
    """Time a method that "auto" did not choose, or return None if it does not fit."""
    least, most = _MAX_DIMS
    max_dim = int(min(max(auto.call / _SECONDS_PER_COORDINATE, least), most))
    try:
        return None if method == auto.method else _timed(call, method=method, max_dim=max_dim)
    except (gs.GsimError, MemoryError):
        return None


def _timed(call: Call, **options: Any) -> Timing:
    begin = time.perf_counter()
    f = call(**options)
    setup = time.perf_counter() - begin
    run = value_and_gradient(f)
    repeats = int(_TIMING_SECONDS / seconds(run))
    return Timing(f.method, setup, seconds(run, max(repeats, 1)))


def value_and_gradient(f: Any) -> Any:
    """A compiled call of a loss that depends on every output, at random angles."""
    theta = f.circuit.random_parameters(jax.random.key(0))
    jitted = jax.jit(jax.value_and_grad(lambda theta: jnp.sum(jnp.abs(f(theta)) ** 2)))
    jax.block_until_ready(jitted(theta))
    return lambda: jitted(theta)


if __name__ == "__main__":
    start, last = json.loads(sys.argv[1])
    _work(start, last and Timing(*last))
