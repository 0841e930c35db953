"""Each measurement: how its arguments are drawn, its function, and its value by dense matrices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import gsim_jax as gs
from tests.differential import building, oracle
from tests.differential.families import one_of, some_of


class Measurement(NamedTuple):
    #: From a `Drawer` to a tuple of arguments.
    draw: Callable
    #: From the register and those arguments to what `function` takes after the circuit and state.
    arguments: Callable
    function: Callable
    #: From an `oracle.Final` and the drawn arguments to the right value.
    exact: Callable
    #: Whether it asks only about active qubits, so that idle ones can be no reason to refuse.
    is_local: bool = False
    #: Whether it needs a pure state and no noise.
    is_pure: bool = False
    #: Whether `exact` has a value for every bit string, of which the function lists some.
    is_labelled: bool = False


def _observables(register, operators):
    return ([building.operator(own, register) for own in operators],)


def _means(final, operators):
    return np.array([np.vdot(final.matrix(own), final.rho).real for own in operators])


def _correlations(final, operators):
    matrices = [final.matrix(own) for own in operators]
    return np.array([[np.trace(final.rho @ a @ b) for b in matrices] for a in matrices])


def _places(register, qubits, *others):
    return ([register.places[qubit] for qubit in qubits], *others)


def _probabilities(final, qubits=None):
    return (final.rho if qubits is None else final.reduced(qubits)).diagonal().real


def _draw_outcomes(drawer):
    rng = drawer.rng
    qubits = one_of(rng, [tuple(range(drawer.n)), some_of(rng, drawer.n)])
    rows = rng.integers(2, size=(rng.integers(1, 6), len(qubits)))
    return qubits, tuple("".join(map(str, row)) for row in rows)


def _overlaps(final, targets):
    columns = map(oracle.columns, targets)
    return np.array([np.vdot(own, final.rho @ own).real for own in columns])


def _draw_block(drawer):
    rng = drawer.rng
    first, last = sorted(rng.integers(drawer.n, size=2).tolist())
    blocks = [some_of(rng, drawer.n), tuple(range(first, last + 1)), tuple(range(first + 1))]
    return one_of(rng, blocks)[:4], one_of(rng, [1, 1, 2, 2, 3, 1.5])


def _entropy(final, qubits, order):
    values = np.linalg.eigvalsh(final.reduced(qubits))
    values = values[values > 1e-15]
    return -values @ np.log(values) if order == 1 else np.log(np.sum(values**order)) / (1 - order)


def _fisher(final):
    tangents = final.tangents
    along = tangents.conj() @ final.ket
    return 4 * (tangents.conj() @ tangents.T - np.outer(along, along.conj())).real


def _nothing(_):
    return ()


MEASUREMENTS = {
    "expectation": Measurement(
        lambda drawer: (drawer.observables(),), _observables, gs.expectation, _means, is_local=True
    ),
    "correlations": Measurement(
        lambda drawer: (drawer.observables()[:3],),
        _observables,
        gs.correlations,
        _correlations,
        is_local=True,
    ),
    "probabilities": Measurement(
        _nothing, _nothing, gs.probabilities, _probabilities, is_labelled=True
    ),
    "marginal": Measurement(
        lambda drawer: (some_of(drawer.rng, drawer.n),),
        _places,
        gs.probabilities,
        _probabilities,
        is_local=True,
    ),
    "outcomes": Measurement(
        _draw_outcomes,
        _places,
        gs.probabilities,
        lambda final, qubits, rows: _probabilities(final, qubits)[[int(own, 2) for own in rows]],
        is_local=True,
    ),
    "amplitudes": Measurement(
        _nothing, _nothing, gs.amplitudes, lambda final: final.ket, is_pure=True, is_labelled=True
    ),
    "overlap": Measurement(
        lambda drawer: (tuple(drawer.state() for _ in range(drawer.rng.integers(1, 4))),),
        lambda register, targets: ([building.state(own, register) for own in targets],),
        gs.overlap,
        _overlaps,
    ),
    "entropy": Measurement(_draw_block, _places, gs.entropy, _entropy, is_local=True),
    "fisher": Measurement(_nothing, _nothing, gs.fisher_information, _fisher, is_pure=True),
    "samples": Measurement(_nothing, _nothing, gs.sampler, _probabilities),
}
