"""A search along a line for a point that meets the strong Wolfe conditions.

The first trial is the whole step, which L-BFGS nearly always gets right. After that the search
widens until it has passed a minimum, and then closes in on it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from gsim_jax._training.control import branch, dot, namespace, repeat_while, select
from gsim_jax._training.convergence import Point

_MOST_TRIALS = 20
#: A step must gain this share of what the first slope promises, and leave at most this of it.
_LEAST_GAIN = 1e-4
_MOST_SLOPE = 0.9
#: Relative changes of the loss below this may be rounding, so there the slopes decide.
_ROUNDING = 1e-6
#: The bounds on the factor by which a search widens.
_WIDENING = (2.0, 10.0)
#: A trial keeps this share of a bracket away from either end.
_MARGIN = 0.1


class _Trial(NamedTuple):
    """The loss and its slope along the line, after a step of this length."""

    length: Any
    value: Any
    slope: Any


class _Search(NamedTuple):
    #: A minimum lies between these two. `far` is at infinity until one has been passed.
    near: _Trial
    far: _Trial
    next_length: Any
    trials_left: Any
    #: The point to return, and whether it is another than the start.
    best: Point
    moved: Any


def search_line(
    evaluate: Callable[[Any], Point], start: Point, direction: Any
) -> tuple[Point, Any]:
    """The point found, or failing that the lowest one seen, and whether it is not the start."""
    xp = namespace(start.value)
    zero = xp.zeros_like(start.value)
    origin = _Trial(zero, start.value, dot(start.grad, direction))

    def try_next(search: _Search) -> _Search:
        parameters = search.next_length * direction
        parameters += start.parameters
        point = evaluate(parameters)
        trial = _Trial(search.next_length, point.value, dot(point.grad, direction))
        descends = _descends(origin, trial)
        is_flat = abs(trial.slope) <= _MOST_SLOPE * abs(origin.slope)
        found = (descends & is_flat) | (trial.value == -xp.inf)
        keep = found | (descends & (trial.value < search.best.value))
        falls_short = descends & (trial.slope < 0)
        near, far = select(falls_short, (trial, search.far), (search.near, trial))
        return _Search(
            near,
            far,
            next_length=branch(found, lambda: zero, lambda: _next_length(origin, near, far)),
            trials_left=select(found, 0, search.trials_left - 1),
            best=select(keep, point, search.best),
            moved=search.moved | keep,
        )

    unseen = origin._replace(length=zero + xp.inf)
    trials = select(origin.slope < 0, _MOST_TRIALS, 0)
    search = _Search(origin, unseen, zero + 1, trials, start, moved=xp.zeros((), bool))
    search = repeat_while(lambda search: search.trials_left > 0, try_next, search)
    return search.best, search.moved


def _descends(origin: _Trial, trial: _Trial) -> Any:
    """Armijo's condition, or within rounding its form for a parabola, which needs only slopes."""
    rise = trial.value - origin.value
    by_values = rise <= _LEAST_GAIN * trial.length * origin.slope
    by_slopes = (origin.slope + trial.slope) / 2 <= _LEAST_GAIN * origin.slope
    within_rounding = rise <= _ROUNDING * abs(origin.value)
    return (by_values | (by_slopes & within_rounding)) & namespace(rise).isfinite(trial.slope)


def _next_length(origin: _Trial, near: _Trial, far: _Trial) -> Any:
    is_open = namespace(far.length).isinf(far.length)
    return select(is_open, _beyond(origin, near), _between(near, far))


def _beyond(origin: _Trial, near: _Trial) -> Any:
    """Where the slope would reach zero, if it went on as it has."""
    least, most = _WIDENING
    factor = origin.slope / (origin.slope - near.slope)
    factor = select(near.slope > origin.slope, factor, most)
    return near.length * namespace(near.length).clip(factor, least, most)


def _between(near: _Trial, far: _Trial) -> Any:
    """The minimum of the cubic with these values and slopes, or the middle if it has none."""
    xp = namespace(near.length)
    width = far.length - near.length
    bend = near.slope + far.slope - 3 * (far.value - near.value) / width
    root = xp.sqrt(bend * bend - near.slope * far.slope)
    share = 1 - (far.slope + root - bend) / (far.slope - near.slope + 2 * root)
    share = xp.where(xp.isfinite(share), share, 0.5)
    return near.length + width * xp.clip(share, _MARGIN, 1 - _MARGIN)
