"""The expectation values of Qiskit's observables, whose terms may hold many projectors.

A product of k projectors is a sum of 2^k Pauli strings. So a term with many of them is computed as
the probability of an outcome, after a basis change.
"""

import contextlib
import functools
from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np
from qiskit.quantum_info import SparseObservable

from gsim_jax._interop.assembly import Program
from gsim_jax._interop.outputs import ExpectationsOutput, Output, ProbabilitiesOutput
from gsim_jax._interop.runner import Runner
from gsim_jax._interop.steps import NamedStep, OperatorKey, ProgramStep, key_of
from gsim_jax._preprocess import Array, GsimError, paulis

#: Labels, with qubit 0 last, and their coefficients.
Observable: TypeAlias = tuple[tuple[str, float], ...]

#: A term with more projectors than this is computed as a probability, not as a sum of strings.
_FEW_PROJECTORS = 10
#: The bit that each projector asks for, once its qubit is measured in its basis.
_BITS = {"0": "0", "1": "1", "+": "0", "-": "1", "r": "0", "l": "1"}
#: The gates that rotate each letter's eigenbasis to that of Z.
_TO_Z = dict.fromkeys("X+-", ("H",)) | dict.fromkeys("Yrl", ("SDG", "H"))


class _BasisMeasurement(NamedTuple):
    """A measurement of these qubits after these further gates."""

    steps: tuple[ProgramStep, ...]
    qubits: tuple[int, ...]


def expectation_table(
    observables: list[Observable], program: Program, values: Array, runner: Runner
) -> Array:
    """Return the expectation values as (rows of values, observables)."""
    if not observables:
        return np.zeros((len(values), 0))
    split = list(map(_split, observables))
    if not any(wide for _, wide in split):
        return _as_sums(observables, program, values, runner)
    try:
        table = _as_probabilities([wide for _, wide in split], program, values, runner)
    except GsimError:
        # A change of basis may break the symmetry that a method needs, and strings do not.
        with contextlib.suppress(GsimError):
            return _as_sums(observables, program, values, runner)
        raise
    if any(narrow for narrow, _ in split):
        table += _as_sums([narrow for narrow, _ in split], program, values, runner)
    return table


@functools.lru_cache(maxsize=256)
def _split(observable: Observable) -> tuple[Observable, Observable]:
    """Split an observable into its terms with few projectors and those with many."""
    narrow: list[tuple[str, float]] = []
    wide: list[tuple[str, float]] = []
    for label, value in observable:
        (wide if sum(map(label.count, _BITS)) > _FEW_PROJECTORS else narrow).append((label, value))
    return tuple(narrow), tuple(wide)


@functools.lru_cache(maxsize=256)
def _key_of(terms: Observable) -> OperatorKey:
    return (
        key_of(paulis.hermitian(SparseObservable.from_list(list(terms)), "observable"))
        if terms
        else ()
    )


def _table(program: Program, output: Output, size: int, values: Array, runner: Runner) -> Array:
    """Evaluate an output of `size` numbers for each row of values, as (rows, size)."""
    table = np.zeros((len(values), size))
    for row, found in enumerate(runner.table(program, output, values)):
        table[row] = found
    return table


def _as_sums(
    observables: list[Observable], program: Program, values: Array, runner: Runner
) -> Array:
    """Compute the table with each observable expanded in Pauli strings."""
    output = ExpectationsOutput(tuple(map(_key_of, observables)))
    return _table(program, output, len(observables), values, runner)


def _as_probabilities(
    observables: list[Observable], program: Program, values: Array, runner: Runner
) -> Array:
    """Compute the table from probabilities. Terms with the same qubits and bases share them."""
    weights: dict[_BasisMeasurement, dict[str, Array]] = defaultdict(
        lambda: defaultdict(lambda: np.zeros(len(observables)))
    )
    for column, observable in enumerate(observables):
        for label, value in observable:
            measurement, signs = _as_measurement(label)
            for outcome, sign in signs.items():
                weights[measurement][outcome][column] += sign * value
    table = np.zeros((len(values), len(observables)))
    for (steps, qubits), by_outcome in weights.items():
        offsets = program.offsets + (program.size,) * len(steps)
        longer = program._replace(steps=program.steps + steps, offsets=offsets)
        output = ProbabilitiesOutput(qubits, tuple(by_outcome))
        probabilities = _table(longer, output, len(by_outcome), values, runner)
        table += probabilities @ np.array(list(by_outcome.values()))
    return table


def _as_measurement(label: str) -> tuple[_BasisMeasurement, dict[str, int]]:
    """Write a term as one measurement, and the sign with which each outcome's probability counts.

    CNOT gates gather the parity of its Pauli letters on the last of them.
    """
    letters = {qubit: letter for qubit, letter in enumerate(reversed(label)) if letter != "I"}
    steps = [NamedStep(name, (q,)) for q in letters for name in _TO_Z.get(letters[q], ())]
    lettered = [qubit for qubit in letters if letters[qubit] not in _BITS]
    steps += [NamedStep("CNOT", (qubit, lettered[-1])) for qubit in lettered[:-1]]
    qubits = tuple(qubit for qubit in letters if letters[qubit] in _BITS)
    bits = "".join(_BITS[letters[qubit]] for qubit in qubits)
    signs = {bits + "0": 1, bits + "1": -1} if lettered else {bits: 1}
    return _BasisMeasurement(tuple(steps), (*qubits, *lettered[-1:])), signs
