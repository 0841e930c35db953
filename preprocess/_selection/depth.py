"""The search for a smaller depth at which a circuit's light cones fit."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import GsimError
from .._circuit.instructions import Instruction, Repeat
from .._ir.problem import Problem, Request
from .._ir.variants import variants
from .._methods.lightcone import work_left_after
from .._methods.lightcone.gates import GateList, gate_list_of, layer_ends
from .._methods.lightcone.tables import WORK_PER_DIM

_WOULD_FIT = "A depth of {} would fit, of the circuit's {} layers."
_CUT_OFF = "A depth of {} would fit, if the whole circuit were cut off there; it has {} layers."
_IN_EACH_LOOP = "A depth of {} in each repeated block would fit; the deepest has {} layers."


class _Shortening(NamedTuple):
    """A circuit's depth, its gates at a smaller one, and the sentence that says which fits."""

    layers: int
    at_depth: Callable[[int], tuple[Problem, GateList]]
    advice: str


def fitting_depth(request: Request) -> str | None:
    """Name a depth that was tried and fits. The search is short, so None proves nothing."""
    for shorten in (_with_shorter_loops, _with_fewer_gates):
        with contextlib.suppress(GsimError):
            shortening = shorten(request)
            if depth := _deepest(shortening, request.max_dim):
                return shortening.advice.format(depth, shortening.layers)
    return None


def _deepest(shortening: _Shortening, max_dim: int) -> int:
    """Try ever more layers, until all tries together have taken half the work of one set-up."""
    fitting = 0
    work = WORK_PER_DIM * max_dim / 2
    with contextlib.suppress(GsimError):
        while (depth := max(fitting + 1, fitting * 5 // 4)) < shortening.layers:
            work = work_left_after(*shortening.at_depth(depth), work)
            fitting = depth
    return fitting


def _with_shorter_loops(request: Request) -> _Shortening:
    instructions = request.outline.instructions

    def at_depth(depth: int) -> tuple[Problem, GateList]:
        outline = request.outline._replace(instructions=_capped(instructions, depth))
        problem = max(variants(request._replace(outline=outline)), key=lambda own: own.is_in_frame)
        return problem, gate_list_of(problem)

    lengths = [times for times in _loop_lengths(instructions) if times > 1]
    advice = _IN_EACH_LOOP if len(lengths) > 1 else _WOULD_FIT
    return _Shortening(max(lengths, default=0), at_depth, advice)


def _loop_lengths(instructions: Sequence[Instruction]) -> Iterator[int]:
    for instruction in instructions:
        if isinstance(instruction, Repeat):
            yield instruction.times
            yield from _loop_lengths(instruction.instructions)


def _capped(instructions: Sequence[Instruction], depth: int) -> tuple[Instruction, ...]:
    """Shorten every loop to at most this many iterations."""
    return tuple(
        Repeat(min(own.times, depth), _capped(own.instructions, depth))
        if isinstance(own, Repeat)
        else own
        for own in instructions
    )


def _with_fewer_gates(request: Request) -> _Shortening:
    """Cut the circuit as it was written, since in a frame the observables hold its later gates."""
    written = [problem for problem in variants(request) if not problem.is_in_frame][-1]
    gates = gate_list_of(written)
    ends = layer_ends(request.outline, gates)
    return _Shortening(
        len(ends), lambda depth: (written, gates.chosen(np.arange(ends[depth - 1]))), _CUT_OFF
    )
