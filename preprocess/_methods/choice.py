"""The list of methods, and the way from a problem and a method's name to a representation."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError
from . import cycles, majorana, mggm, orbits, schur, sector, strings
from .auto import cheapest
from .common.constants import without_constants
from .common.method import ANY_NOISE, Method, Role
from .common.problem import Problem
from .common.representation import Representation

#: From the most special to the most general. "auto" tries those of one role in this order.
METHODS: Mapping[str, Method] = {
    module.METHOD.name: module.METHOD
    for module in (majorana, sector, schur, orbits, mggm, cycles, strings)
}
#: Past this growth of rounding, to about 1e-10 in float64, a method gives way to a last resort.
_TRUSTED_MAGNIFICATION = 4e5


def represent(problem: Problem, method: str) -> Representation:
    """The expectation values, by "auto" or by the method of that name."""
    reduced, offset = without_constants(problem)
    representation = _automatic(reduced) if method == "auto" else _by_name(reduced, method)
    if offset is None:
        return representation
    if representation.offset is not None:
        offset += representation.offset
    return replace(representation, offset=offset)


def represent_probabilities(problem: Problem, method: str) -> Representation:
    """The probabilities of bit strings. "auto" takes the first method that it has a role for."""
    problem, _ = without_constants(problem)
    builders = {name: each.probabilities for name, each in METHODS.items() if each.probabilities}
    if method == "auto":
        first = next(name for name in builders if METHODS[name].role(problem) is not Role.UNUSED)
        return builders[first](problem)
    if not isinstance(method, str) or method not in builders:
        choices = _in_words(["auto", *builders], "or")
        raise GsimError(f"Probabilities need method {choices}, not {method!r}.")
    with _blaming(method):
        _refuse_noise_unless_carried(METHODS[method], problem)
        return builders[method](problem)


def represent_amplitudes(problem: Problem) -> Representation:
    """The final amplitudes, by the first method that offers them."""
    method, build = next((each, each.amplitudes) for each in METHODS.values() if each.amplitudes)
    _refuse_noise_unless_carried(method, problem)
    return build(problem)


def represent_heisenberg(problem: Problem) -> tuple[Representation, Array]:
    """The evolved observables and the table of their strings, by the first method that can."""
    method, build = next((each, each.heisenberg) for each in METHODS.values() if each.heisenberg)
    _refuse_noise_unless_carried(method, problem)
    return build(problem)


def magnification(representation: Representation) -> float:
    """The factor by which the method's own basis can magnify rounding."""
    measure = METHODS[representation.method].magnification
    return measure(representation) if measure else 1.0


def _automatic(problem: Problem) -> Representation:
    """The cheapest method, unless that loses digits which a last resort would keep."""
    representation = cheapest(problem, METHODS.values())
    if magnification(representation) > _TRUSTED_MAGNIFICATION:
        for method in METHODS.values():
            if method.role(problem) is Role.LAST_RESORT:
                with contextlib.suppress(GsimError):
                    return method.plan(problem).build()
    return representation


def _by_name(problem: Problem, name: str) -> Representation:
    if not isinstance(name, str) or name not in METHODS:
        raise GsimError(f'Unknown method {name!r}; choose "auto" or one of {", ".join(METHODS)}.')
    with _blaming(name):
        _refuse_noise_unless_carried(METHODS[name], problem)
        return METHODS[name].plan(problem).build()


@contextlib.contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Make a refusal say which method it came from, and what to try."""
    try:
        yield
    except GsimError as error:
        fix = "" if isinstance(error, TooLargeError) else ' Try method="auto".'
        raise type(error)(f'method="{name}" cannot represent this problem. {error}{fix}') from None


def _refuse_noise_unless_carried(method: Method, problem: Problem) -> None:
    """The refusal lists the methods that carry any noise, the most general first."""
    if problem.noise and not method.noise:
        carriers = [name for name, other in METHODS.items() if other.noise == ANY_NOISE]
        raise GsimError(f"It cannot carry noise; {_in_words(carriers[::-1], 'and')} can.")


def _in_words(names: Sequence[str], conjunction: str) -> str:
    """Two or more names in quotes, as in: "a", "b" or "c"."""
    *others, last = (f'"{name}"' for name in names)
    return f"{', '.join(others)} {conjunction} {last}"
