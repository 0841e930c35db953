"""Timing, peak memory, and the rows that report them."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

Row = tuple[str, str, str, str]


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
    jitted, theta = jax.jit(function), jax.device_put(theta)
    jax.block_until_ready(jitted(theta))
    return seconds(lambda: jitted(theta), repeats)


def angles(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-np.pi, np.pi, shape)


def peak_gigabytes() -> float:
    if (status := Path("/proc/self/status")).exists():  # getrusage would count the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def alone(job: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    """The seconds and peak gigabytes of a job in a new process, imports included."""
    code = (
        "import jax; jax.config.update('jax_enable_x64', True)\n"
        f"from {job.__module__} import {job.__name__} as job\n"
        f"from {__name__} import peak_gigabytes\n"
        f"jax.block_until_ready(job(*{arguments!r})); print(peak_gigabytes())"
    )
    begin = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    return time.perf_counter() - begin, float(output.split()[-1])


def _duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def speedup(
    work: str, ours: float, theirs: float, least: float | None = None, goal: float | None = None
) -> Row:
    ratio = theirs / ours
    shown = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2f}"
    measured = f"{shown}× ({_duration(ours)} against {_duration(theirs)})"
    if least is None:
        return work, measured, "", ""
    verdict = "NO" if ratio < least else "yes" if goal is None or ratio >= goal else "not the goal"
    return work, measured, f"{least:g}×" + (f", goal {goal:g}×" if goal else ""), verdict


def at_most(work: str, value: float, limit: float, unit: str = "") -> Row:
    return (
        work,
        f"{value:.3g}{unit}",
        f"at most {limit:.3g}{unit}",
        "yes" if value <= limit else "NO",
    )


def within(
    work: str, used: tuple[float, float], time_limit: float | None, memory_limit: float | None
) -> Row:
    limits = [
        (value, limit, unit)
        for value, limit, unit in zip(used, (time_limit, memory_limit), ("s", "GB"))
        if limit
    ]
    met = "" if not limits else "yes" if all(value <= limit for value, limit, _ in limits) else "NO"
    return (
        work,
        f"{used[0]:.1f} s, {used[1]:.2f} GB",
        ", ".join(f"{limit:.3g} {unit}" for _, limit, unit in limits),
        met,
    )
