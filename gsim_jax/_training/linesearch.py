"""A search along a line for a point that meets the strong Wolfe conditions.

The first trial is the whole step, which L-BFGS nearly always gets right. After that the search
widens until it has passed a minimum, and then closes in on it.
"""

from collections.abc import Callable
from typing import NamedTuple

from gsim_jax._training.control import (
    EitherArray,
    branch,
    dot,
    magnitude,
    namespace,
    repeat_while,
    select,
)
from gsim_jax._training.convergence import Point

_MOST_TRIALS = 20
#: Wolfe's c₁ and c₂. A step must gain the share c₁ of what the derivative at the start promises,
#: and the derivative must shrink to at most the share c₂ of that at the start.
_WOLFE_DECREASE = 1e-4
_WOLFE_CURVATURE = 0.9
#: Relative changes of the loss below this may be rounding, so there the derivatives decide.
_ROUNDING = 1e-6
#: The bounds on the factor by which a search widens.
_WIDENING = (2.0, 10.0)
#: A trial keeps this share of a bracket away from either end.
_MARGIN = 0.1


class _Trial(NamedTuple):
    """The loss and its derivative along the line, after a step of this length."""

    length: EitherArray
    value: EitherArray
    derivative: EitherArray


class _LineSearchState(NamedTuple):
    #: A minimum lies between these two. `far` is at infinity until one has been passed.
    near: _Trial
    far: _Trial
    next_length: EitherArray
    trials_left: EitherArray | int
    #: The point to return, and whether it is another than the start.
    best: Point
    moved: EitherArray


def search_line(
    evaluate: Callable[[EitherArray], Point], start: Point, direction: EitherArray
) -> tuple[Point, EitherArray]:
    """Search from `start` along `direction`, and return a point and whether it is a new one.

    The point meets the Wolfe conditions. Failing that, it is the lowest trial with a sufficient
    decrease, or else the start.
    """
    xp = namespace(start.value)
    zero = xp.zeros_like(start.value)
    origin = _Trial(zero, start.value, dot(start.grad, direction))

    def try_next(search: _LineSearchState) -> _LineSearchState:
        parameters = search.next_length * direction
        parameters += start.parameters
        point = evaluate(parameters)
        trial = _Trial(search.next_length, point.value, dot(point.grad, direction))
        descends = _descends(origin, trial)
        is_flat = magnitude(trial.derivative) <= _WOLFE_CURVATURE * magnitude(origin.derivative)
        found = (descends & is_flat) | (trial.value == -xp.inf)
        keep = found | (descends & (trial.value < search.best.value))
        falls_short = descends & (trial.derivative < 0)
        near, far = select(falls_short, (trial, search.far), (search.near, trial))
        return _LineSearchState(
            near,
            far,
            next_length=branch(found, lambda: zero, lambda: _next_length(origin, near, far)),
            trials_left=select(found, 0, search.trials_left - 1),
            best=select(keep, point, search.best),
            moved=search.moved | keep,
        )

    unseen = origin._replace(length=zero + xp.inf)
    trials = select(origin.derivative < 0, _MOST_TRIALS, 0)
    search = _LineSearchState(origin, unseen, zero + 1, trials, start, moved=xp.zeros((), bool))
    search = repeat_while(lambda search: search.trials_left > 0, try_next, search)
    return search.best, search.moved


def _descends(origin: _Trial, trial: _Trial) -> EitherArray:
    """Whether the trial meets Armijo's condition of sufficient decrease.

    If the losses agree up to rounding, the condition's form for a parabola counts too, which needs
    only the derivatives.
    """
    rise = trial.value - origin.value
    by_values = rise <= _WOLFE_DECREASE * trial.length * origin.derivative
    by_derivatives = (
        origin.derivative + trial.derivative
    ) / 2 <= _WOLFE_DECREASE * origin.derivative
    within_rounding = rise <= _ROUNDING * magnitude(origin.value)
    return (by_values | (by_derivatives & within_rounding)) & namespace(rise).isfinite(
        trial.derivative
    )


def _next_length(origin: _Trial, near: _Trial, far: _Trial) -> EitherArray:
    """Return the next step length: past `near` until a minimum is bracketed, and then inside."""
    is_open = namespace(far.length).isinf(far.length)
    return select(is_open, _extrapolate(origin, near), _interpolate(near, far))


def _extrapolate(origin: _Trial, near: _Trial) -> EitherArray:
    """Return the length at which the derivative would reach zero if it were linear, in bounds."""
    least, most = _WIDENING
    factor = origin.derivative / (origin.derivative - near.derivative)
    factor = select(near.derivative > origin.derivative, factor, most)
    return near.length * namespace(near.length).clip(factor, least, most)


def _interpolate(near: _Trial, far: _Trial) -> EitherArray:
    """Return the minimum of the cubic that matches both trials, or the middle if it has none."""
    xp = namespace(near.length)
    width = far.length - near.length
    cubic_term = near.derivative + far.derivative - 3 * (far.value - near.value) / width
    root = xp.sqrt(cubic_term * cubic_term - near.derivative * far.derivative)
    share = 1 - (far.derivative + root - cubic_term) / (far.derivative - near.derivative + 2 * root)
    share = xp.where(xp.isfinite(share), share, 0.5)
    return near.length + width * xp.clip(share, _MARGIN, 1 - _MARGIN)
