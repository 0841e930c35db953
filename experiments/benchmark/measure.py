"""Timing, peak memory, and the rows that report them."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np


class Row(NamedTuple):
    """A line of the printed table."""

    work: str
    measured: str
    target: str = ""
    met: str = ""


class Usage(NamedTuple):
    """The wall time and the peak memory of a process."""

    seconds: float
    gigabytes: float


def seconds(call: Callable[[], Any], repeats: int = 1) -> float:
    """The best wall time of `repeats` calls."""
    best = float("inf")
    for _ in range(repeats):
        begin = time.perf_counter()
        jax.block_until_ready(call())
        best = min(best, time.perf_counter() - begin)
    return best


def compiled(function: Callable[..., Any], theta: Any, repeats: int = 10) -> float:
    """The best time of the jitted function, after its first call."""
    jitted = jax.jit(function)
    theta = jax.device_put(theta)
    jax.block_until_ready(jitted(theta))
    return seconds(lambda: jitted(theta), repeats)


def angles(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-np.pi, np.pi, shape)


def peak_gigabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's peak
        kibibytes = status.read_text().split("VmHWM:")[1].split()[0]
        return int(kibibytes) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def alone(job: Callable[..., Any], *arguments: Any) -> Usage:
    """What a job uses in a new process, imports included."""
    code = (
        "import jax; jax.config.update('jax_enable_x64', True)\n"
        f"from {job.__module__} import {job.__name__} as job\n"
        f"from {__name__} import peak_gigabytes\n"
        f"jax.block_until_ready(job(*{arguments!r})); print(peak_gigabytes())"
    )
    begin = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    return Usage(time.perf_counter() - begin, float(output.split()[-1]))


def capped(job: Callable[..., Any], *arguments: Any, gigabytes: int = 16) -> Any:
    """The numbers that a job returns, from a new process whose memory cannot run away."""
    code = (
        f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({gigabytes << 30},) * 2)\n"
        f"import json; from {job.__module__} import {job.__name__} as job\n"
        f"print(json.dumps(job(*{arguments!r})))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    return json.loads(output.splitlines()[-1])


def speedup(
    work: str, ours: float, theirs: float, least: float | None = None, goal: float | None = None
) -> Row:
    """The ratio of two times, which must reach `least` and should reach `goal`."""
    ratio = theirs / ours
    shown = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2f}"
    measured = f"{shown}× ({_duration(ours)} against {_duration(theirs)})"
    if least is None:
        return Row(work, measured)
    if goal is None:
        return Row(work, measured, f"{least:g}×", _verdict(ratio >= least))
    met = "not the goal" if least <= ratio < goal else _verdict(ratio >= least)
    return Row(work, measured, f"{least:g}×, goal {goal:g}×", met)


def at_most(work: str, value: float, limit: float, unit: str = "") -> Row:
    return Row(work, f"{value:.3g}{unit}", f"at most {limit:.3g}{unit}", _verdict(value <= limit))


def within(
    work: str, used: Usage, seconds: float | None = None, gigabytes: float | None = None
) -> Row:
    """What a process used, beside any limits on its time and its memory."""
    limits = []
    is_met = True
    for value, limit, unit in zip(used, (seconds, gigabytes), ("s", "GB")):
        if limit is not None:
            limits.append(f"{limit:.3g} {unit}")
            is_met = is_met and value <= limit
    measured = f"{used.seconds:.1f} s, {used.gigabytes:.2f} GB"
    if not limits:
        return Row(work, measured)
    return Row(work, measured, ", ".join(limits), _verdict(is_met))


def _duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def _verdict(is_met: bool) -> str:
    return "yes" if is_met else "NO"
