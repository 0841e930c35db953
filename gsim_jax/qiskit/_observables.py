"""The means of Qiskit's observables, whose terms may be products of many projectors."""

import contextlib
import functools
from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np
from qiskit.quantum_info import SparseObservable

from gsim_jax._interop.assembly import Program
from gsim_jax._interop.outputs import MEANS, PROBABILITIES, Output
from gsim_jax._interop.runner import Runner
from gsim_jax._interop.steps import NAMED, Key, Step, key_of
from gsim_jax._preprocess import Array, GsimError, hermitian
from gsim_jax.qiskit._primitive import known_as

#: Labels, with qubit 0 last, and their coefficients.
Observable: TypeAlias = tuple[tuple[str, float], ...]

#: A term with more projectors than this is read as a probability, and not as a sum of strings.
_FEW_PROJECTORS = 10
#: The bit that each projector asks for, once its qubit is measured in its basis.
_BITS = {"0": "0", "1": "1", "+": "0", "-": "1", "r": "0", "l": "1"}
#: The gates that turn each letter's basis into that of Z.
_TO_Z = dict.fromkeys("X+-", ("H",)) | dict.fromkeys("Yrl", ("SDG", "H"))


class _Measurement(NamedTuple):
    """These qubits are measured after these further gates."""

    steps: tuple[Step, ...]
    qubits: tuple[int, ...]


def means_of(
    observables: list[Observable], program: Program, values: Array, runner: Runner
) -> Array:
    """A table with a row for each row of values, and a column for each observable."""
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
    """The terms with few projectors, and those with many."""
    narrow: list[tuple[str, float]] = []
    wide: list[tuple[str, float]] = []
    for label, value in observable:
        (wide if sum(map(label.count, _BITS)) > _FEW_PROJECTORS else narrow).append((label, value))
    return tuple(narrow), tuple(wide)


@functools.lru_cache(maxsize=256)
def _key_of(terms: Observable) -> Key:
    return key_of(hermitian(SparseObservable.from_list(list(terms)), "observable")) if terms else ()


def _table(program: Program, output: Output, size: int, values: Array, runner: Runner) -> Array:
    table = np.zeros((len(values), size))
    for row, own in enumerate(values):
        table[row] = runner.function(program, output, known_as(own))(own)
    return table


def _as_sums(
    observables: list[Observable], program: Program, values: Array, runner: Runner
) -> Array:
    output = Output(MEANS, tuple(map(_key_of, observables)))
    return _table(program, output, len(observables), values, runner)


def _as_probabilities(
    observables: list[Observable], program: Program, values: Array, runner: Runner
) -> Array:
    """Terms on the same qubits and in the same bases are outcomes of one measurement."""
    weights: dict[_Measurement, dict[str, Array]] = defaultdict(
        lambda: defaultdict(lambda: np.zeros(len(observables)))
    )
    for column, observable in enumerate(observables):
        for label, value in observable:
            measurement, signs = _measured(label)
            for outcome, sign in signs.items():
                weights[measurement][outcome][column] += sign * value
    table = np.zeros((len(values), len(observables)))
    for (steps, qubits), by_outcome in weights.items():
        firsts = program.firsts + (program.size,) * len(steps)
        longer = program._replace(steps=program.steps + steps, firsts=firsts)
        output = Output(PROBABILITIES, (qubits, tuple(by_outcome)))
        probabilities = _table(longer, output, len(by_outcome), values, runner)
        table += probabilities @ np.array(list(by_outcome.values()))
    return table


def _measured(label: str) -> tuple[_Measurement, dict[str, int]]:
    """The term is the sum of these outcomes' probabilities, each with its sign.

    CNOT gates gather the parity of its Pauli letters on the last of them.
    """
    letters = {qubit: letter for qubit, letter in enumerate(reversed(label)) if letter != "I"}
    steps = [Step(NAMED, name, (q,)) for q in letters for name in _TO_Z.get(letters[q], ())]
    paulis = [qubit for qubit in letters if letters[qubit] not in _BITS]
    steps += [Step(NAMED, "CNOT", (qubit, paulis[-1])) for qubit in paulis[:-1]]
    qubits = tuple(qubit for qubit in letters if letters[qubit] in _BITS)
    bits = "".join(_BITS[letters[qubit]] for qubit in qubits)
    signs = {bits + "0": 1, bits + "1": -1} if paulis else {bits: 1}
    return _Measurement(tuple(steps), (*qubits, *paulis[-1:])), signs
