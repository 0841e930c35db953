"""Minimise an energy over several runs of L-BFGS, with a restart whenever one stalls."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import numpy as np

import gsim_jax as gs
from gsim_jax._cli.ansatz import Ansatz
from gsim_jax._cli.target import Target, coefficient_sum
from gsim_jax._preprocess import Array

#: A run is judged by what it gained over this many steps.
_WINDOW = 200
#: Relative errors: exact to rounding, enough to stop a slow run, and enough to keep one.
_EXACT = 1e-10
_SMALL = 1e-6
_GOOD = 1e-5
#: A run that is exact this early goes on, since its last digits take only a few more steps.
_QUICK = 25
#: A run has stalled if more than this share of its error is left after a window.
_STALLED = 0.9
#: A run that is slow to converge gets this many steps, and more while a window halves its error.
_PATIENCE = 1000
#: Where the exact energy is unknown, the best run's relative gradient must be below this.
_FLAT = 1e-3
#: There, this many runs must also find the best energy.
_AGREEING_RUNS = 3
#: The first restart adds uniform noise of up to this multiple of π to each starting angle.
_RESTART_NOISE = 0.01


@dataclass
class Search:
    """The progress of all runs, which is all that is needed to resume.

    The energies are without the target's offset.
    """

    #: For each run, the energy before each step and after the last.
    runs: list[list[float]] = field(default_factory=list)
    #: The current angles of an unfinished run, as (layers, gates). It is None between runs.
    theta: Array | None = None
    #: The angles with the lowest energy so far, and that energy.
    best: Array | None = None
    energy: float = math.inf
    converged: bool = False
    finished: bool = False

    @property
    def steps(self) -> int:
        return sum(len(run) - 1 for run in self.runs)


def _should_stop(run: list[float], target: Target) -> bool:
    """Whether the run has stalled, or is good enough and has had its time."""
    is_exact = target.exact is not None and target.distance(run[-1], target.exact) < _EXACT
    if is_exact and len(run) > _QUICK:
        return True
    if len(run) <= _WINDOW:
        return False
    if target.exact is None:
        return run[-_WINDOW] - run[-1] < _SMALL * target.strict_scale(run[-1])
    before = target.distance(run[-_WINDOW], target.exact)
    now = target.distance(run[-1], target.exact)
    if now > _GOOD:
        return now > _STALLED * before
    return now < _SMALL and len(run) > _PATIENCE and now > before / 2


def is_solved(search: Search, ansatz: Ansatz, target: Target) -> bool:
    """Whether the best energy is close to the exact one.

    Where that is unknown, three runs must agree on the energy, and its gradient must be small.
    """
    if target.exact is None:
        agreeing = sum(target.distance(min(run), search.energy) < _GOOD for run in search.runs)
        return agreeing >= _AGREEING_RUNS and _is_flat(search, ansatz, target)
    slow = len(search.runs[-1]) > _WINDOW
    return target.distance(search.energy, target.exact) < (_GOOD if slow else _EXACT)


def _is_flat(search: Search, ansatz: Ansatz, target: Target) -> bool:
    """Whether each derivative at the best angles is small, relative to its generator's size.

    A generator that is twice as large doubles the derivative.
    """
    gradient = np.asarray(jax.grad(ansatz.energy)(search.best))
    strengths = np.array([coefficient_sum(gate) for gate in ansatz.circuit.generators])
    return bool((abs(gradient) <= _FLAT * target.strict_scale(search.energy) * strengths).all())


def minimise(
    search: Search,
    ansatz: Ansatz,
    target: Target,
    steps: int,
    restarts: int,
    seed: int,
    progress: bool,
    after_step: Callable[[], bool],
) -> None:
    """Advance `search` until it is finished, or until `after_step` returns True."""
    stopped = False

    def record(step: int, theta: jax.Array, energy: float) -> bool:
        nonlocal stopped
        if search.theta is None:
            search.runs.append([energy])
        elif step:
            search.runs[-1].append(energy)
        search.theta = np.asarray(theta)
        if energy < search.energy:
            search.energy = energy
            search.best = search.theta
        stopped = after_step()
        return stopped or _should_stop(search.runs[-1], target)

    while not search.finished:
        gs.train(
            ansatz.energy,
            _starting_angles(search, ansatz, seed),
            steps=steps - search.steps,
            tol=1e-14,
            progress=progress,
            callback=record,
        )
        if stopped:
            return
        search.theta = None
        search.converged = is_solved(search, ansatz, target)
        search.finished = search.converged or search.steps >= steps or len(search.runs) > restarts


def _starting_angles(search: Search, ansatz: Ansatz, seed: int) -> Array:
    """Return the angles of the unfinished run, or else random angles for a new one."""
    if search.theta is not None:
        return search.theta
    restart = len(search.runs)
    key = jax.random.fold_in(jax.random.key(seed), restart)
    theta = np.asarray(ansatz.energy.initial_parameters(key))
    # Each restart adds more noise, until the angles are uniform.
    noise = min(_RESTART_NOISE * restart**2, 1.0) * np.pi
    return theta + np.random.default_rng([seed, restart]).uniform(-noise, noise, theta.shape)
