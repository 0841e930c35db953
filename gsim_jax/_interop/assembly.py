"""From a list of steps to a sequence, with the sums and the repetition that the list hides."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gsim_jax._circuits.circuit import Circuit
from gsim_jax._circuits.formulas import Formula, Formulas
from gsim_jax._circuits.noise import Channel
from gsim_jax._circuits.parts import evolution, gate, rotation
from gsim_jax._circuits.sequence import Imported, sequence
from gsim_jax._interop.steps import (
    CHANNEL,
    FIXED,
    FREE,
    JOINT,
    LAYERS,
    NAMED,
    Step,
    Steps,
    key_of,
    placed,
)
from gsim_jax._preprocess import add_all, terms_commute


class Program(NamedTuple):
    """Steps on n qubits. Each takes its values from the place `firsts` on, among `size` in all."""

    n: int
    steps: tuple[Step, ...]
    firsts: tuple[int, ...]
    size: int


def separated(n: int, steps: Steps) -> tuple[Program, list[Any]]:
    """The program, and its values as numbers and arrays. Equal neighbours share theirs.

    They are equal if they are one object. So are the rates of any two channels.
    """
    values: list[Any] = []
    firsts = []
    count = 0
    previous = None
    rates: dict[int, int] = {}
    for step, value in steps:
        if step.kind == FREE:
            if value is not previous:
                values.append(value)
                count += 1
            firsts.append(count - 1)
            previous = value
            continue
        previous = None
        first = count
        if step.kind == LAYERS:
            values.append(value)
            count += math.prod(value.shape)
        elif value:
            if step.kind != JOINT:
                first = rates.setdefault(id(value), count)
            if first == count:  # no earlier channel has these rates
                values += value
                count += len(value)
        firsts.append(first)
    return Program(n, tuple(step for step, _ in steps), tuple(firsts), count), values


def circuit_of(
    program: Program, formulas: Formulas | None = None, resets: tuple[int, ...] = ()
) -> Imported:
    """Its `theta` has the program's values, or the parameters of their formulas.

    A rate that is among those values is a leaf of the circuit, which holds its place.
    """
    steps = list(_with_sums(program))
    lead, period, turns = _repetition([step for step, _ in steps])
    end = lead + period * turns
    rounds = [steps[first : first + period] for first in range(lead, end, period)]
    assembler = _Assembler()
    parts = assembler.parts([steps[:lead]])
    if rounds:
        parts.append(sequence(*assembler.parts(rounds), repeat=turns))
    parts += assembler.parts([steps[end:]])
    chosen: list[Formula] = assembler.places
    if formulas is None:
        return Imported(sequence(*parts), Formulas(chosen, program.size), resets)
    chosen = [formulas.formulas[k] for k in chosen]
    return Imported(sequence(*parts), Formulas(chosen, formulas.count), resets)


def _with_sums(program: Program) -> Iterator[tuple[Step, int]]:
    """exp(-iθA) exp(-iθB) = exp(-iθ(A + B)) if all strings commute. A sum shows its symmetry."""
    pairs = zip(program.steps, program.firsts)
    for (kind, first), group in itertools.groupby(pairs, lambda pair: (pair[0].kind, pair[1])):
        run = [step for step, _ in group]
        if kind == FREE and len(run) > 1:
            generators = [placed(step.content, step.qubits) for step in run]
            if terms_commute(term for generator in generators for term in generator.by_term):
                total = add_all(generators)
                run = [Step(FREE, key_of(total), tuple(range(total.n_qubits)))]
        elif kind == CHANNEL:
            run = [step._replace(content=tuple(_with_places(step, first))) for step in run]
        yield from ((step, first) for step in run)


def _with_places(step: Step, first: int) -> Iterator[tuple[Any, Any]]:
    """A place is a tuple, so that it never equals a probability."""
    for number, (string, rate) in enumerate(step.content):
        yield string, (first + number,) if rate is None else rate


def _repetition(steps: Sequence[Step]) -> tuple[int, int, int]:
    """After the leading fixed gates: the period and the turns that cover the most steps."""
    lead = next((k for k, step in enumerate(steps) if step.kind not in (NAMED, FIXED)), len(steps))
    numbers: dict[Step, int] = {}
    codes = [numbers.setdefault(step, len(numbers)) for step in steps[lead:]]
    best = (1, 0)
    # border[k] is the length of the longest proper prefix that codes[:k] ends with.
    border = [0, 0]
    for length, code in enumerate(codes[1:], start=2):
        matched = border[-1]
        while matched and codes[matched] != code:
            matched = border[matched]
        border.append(matched + (codes[matched] == code))
        period = length - border[-1]
        if border[-1] and length % period == 0 and 2 * length > len(codes):
            best = (period, length // period)
    return lead, *best


class _Assembler:
    """`places` has the place among the values of each angle of the parts so far."""

    def __init__(self) -> None:
        self.places: list[int] = []
        self._fixed: dict[Step, Any] = {}
        self._rates: dict[int, Any] = {}

    def parts(self, rounds: list[list[tuple[Step, int]]]) -> list[Any]:
        """The parts of one round. All rounds have the same steps."""
        steps = [step for step, _ in rounds[0]]
        firsts = np.array([[first for _, first in own] for own in rounds], int)
        parts = []
        for kind, group in itertools.groupby(range(len(steps)), lambda k: steps[k].kind):
            run = list(group)
            if kind == FREE:
                parts.append(Circuit([placed(steps[k].content, steps[k].qubits) for k in run]))
                self.places += firsts[:, run].ravel().tolist()
            else:
                parts += [self._part(steps[k], firsts[:, k]) for k in run]
        return parts

    def _part(self, step: Step, firsts: Any) -> Any:
        if step.kind in (JOINT, LAYERS):
            keys, layers = step.content if step.kind == LAYERS else (step.content, 1)
            self.places += (firsts[:, None] + np.arange(layers * len(keys))).ravel().tolist()
            kind = Circuit if step.kind == LAYERS else evolution
            return kind([placed(key, step.qubits) for key in keys], layers)
        if step not in self._fixed:
            self._fixed[step] = self._without_angles(step)
        return self._fixed[step]

    def _without_angles(self, step: Step) -> Any:
        if step.kind == NAMED:
            return gate(step.content, *step.qubits)
        if step.kind == FIXED:
            return rotation(placed(step.content, step.qubits), 1.0)
        terms = (placed((((x, z, 0), 1.0),), step.qubits).by_term for (x, z), _ in step.content)
        errors = tuple(term[:2] for (term,) in terms)
        rates = [rate for _, rate in step.content]
        fixed = tuple(None if isinstance(rate, tuple) else rate for rate in rates)
        return Channel(errors, fixed, tuple(map(self._leaf, rates)))

    def _leaf(self, rate: Any) -> Any:
        if not isinstance(rate, tuple):
            return None
        return self._rates.setdefault(rate[0], np.array(rate[0]))
