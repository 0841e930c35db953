"""Rewrite a circuit in equivalent ways, so that more methods can take it.

Fixed gates at the ends can join the states or the observables, and Clifford gates can be absorbed
into a Clifford frame. Either may show a structure, or hide one.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

from .._base.errors import TooLargeError
from .._circuit.ends import (
    absorb_bit_flips,
    absorb_into_observables,
    absorb_into_states,
    count_trailing_gates,
)
from .._circuit.instructions import Instruction, NoiseInstruction, leaves
from .._circuit.schedule import Schedule, UniformNoise, leaf_steps
from .._circuit.scheduling import Scheduler, has_cliffords
from .._operators.terms import letters
from .problem import Problem, Request
from .questions import (
    EvolvedObservables,
    Expectations,
    FinalAmplitudes,
    FisherMatrix,
    OutcomeProbabilities,
    Question,
    Samples,
    SectorProbabilities,
    in_frame,
)

#: A repeated block with Clifford gates is unrolled until their product is the identity. If that
#: takes more iterations than this, the variant in which they run as gates comes first.
_LONG_PERIOD = 4


def variants(request: Request) -> list[Problem]:
    """Return up to three equivalent problems, the most promising first.

    Two have the fixed gates at the ends absorbed: one with the other Clifford gates in a frame, and
    one in which those run as gates. The last is the circuit as it was written.
    """
    whole = request.outline.instructions
    if isinstance(request.question, EvolvedObservables):
        return [_as_written(request, whole)]
    needs_phase = isinstance(request.question, FinalAmplitudes)
    leading, states = (absorb_bit_flips if needs_phase else absorb_into_states)(
        whole, request.states
    )
    trailing, question = _absorb_trailing_gates(whole[leading:], request.question)
    middle = whole[leading : len(whole) - trailing]
    shortened = request._replace(states=states, question=question)

    found = [_as_written(shortened, middle)]
    if not needs_phase and has_cliffords(middle):
        with contextlib.suppress(TooLargeError):
            scheduler = Scheduler(request.n, request.outline.angles, moves_cliffords=True)
            problem = _problem(shortened, middle, scheduler)
            if (moved := in_frame(question, scheduler.frame)) is not None:
                position = int(scheduler.longest_period > _LONG_PERIOD)
                found.insert(position, replace(problem, question=moved, is_in_frame=True))
    if leading or trailing:
        found.append(_as_written(request, whole))
    return found


def _absorb_trailing_gates(
    instructions: Sequence[Instruction], question: Question
) -> tuple[int, Question]:
    """Return how many of the last instructions can be dropped, and the question to ask then."""
    if isinstance(question, Expectations):
        count, observables = absorb_into_observables(instructions, question.observables)
        return count, Expectations(observables)
    if isinstance(question, FisherMatrix):
        return count_trailing_gates(instructions, only_diagonal=False), question
    if isinstance(question, SectorProbabilities | OutcomeProbabilities | Samples):
        return count_trailing_gates(instructions, only_diagonal=True), question
    return 0, question


def _as_written(request: Request, instructions: Sequence[Instruction]) -> Problem:
    scheduler = Scheduler(request.n, request.outline.angles, moves_cliffords=False)
    return _problem(request, instructions, scheduler)


def _problem(
    request: Request, instructions: Sequence[Instruction], scheduler: Scheduler
) -> Problem:
    steps = scheduler.steps(instructions)
    rates = (*request.outline.rates, 0.0)
    uniform = [step.rates for step, _ in leaf_steps(steps) if isinstance(step, UniformNoise)]
    triples = [tuple(rates[place] for place in places) for places in uniform]
    channels = [channel for group in scheduler.channels for channel in group]
    channels += [
        leaf.channel for leaf in leaves(instructions) if isinstance(leaf, NoiseInstruction)
    ]
    noise = {letter for channel in channels for x, z, _ in channel for _, letter in letters(x, z)}
    return Problem(
        n=request.n,
        generators=scheduler.generators,
        names=scheduler.names,
        schedule=Schedule(steps, request.outline.angles),
        states=request.states,
        question=request.question,
        options=request.options,
        noise="".join(sorted(noise)),
        uniform_rates=[triple for triple in triples if not math.isnan(sum(triple))],
        channels=scheduler.channels,
    )
