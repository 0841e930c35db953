"""Every kernel gives the same bits in Python as compiled.

Other tests compare results with dense matrices, in whichever form their sizes choose.
"""

import itertools
from unittest import mock

import numpy as np
import pytest

import gsim_jax as gs
import preprocess
from gsim_jax._engine import fusion
from gsim_jax._preprocess import kernels
from preprocess._base import compiling, packed
from preprocess._compiler import program
from preprocess._methods.lightcone import tables
from preprocess._models import sectors
from preprocess._spaces import shifts, strings
from preprocess._states import coupling
from tests.both_forms import both_forms


def random_strings(rng, count, n, density):
    codes = rng.integers(1, 4, (count, n)) * (rng.random((count, n)) < density)
    return packed.from_codes(codes.astype(np.uint8))


def random_term(rng, n, letters="XYZ"):
    first = rng.integers(n)
    qubits = {first, (first + rng.integers(3)) % n}
    return " ".join(f"{rng.choice(list(letters))}{qubit}" for qubit in qubits)


def packed_strings(rng):
    for n, count, density in itertools.product((1, 5, 64, 130), (0, 1, 70), (0.05, 0.9)):
        left, right = (random_strings(rng, count, n, density) for _ in range(2))
        packed.syndromes(left, right)
        packed.products(left, rng.permutation(count), right, rng.permutation(count))


def cycles(rng):
    for period, repeats in itertools.product((1, 2, 7, 33, 70), (1, 2, 5)):
        codes = rng.integers(4, size=(8, period)) * (rng.random((8, period)) < rng.random((8, 1)))
        codes = np.tile(codes, repeats).astype(np.uint8)
        codes[0, -1] = 3  # shifts that differ only after many letters
        shifts.representatives(packed.from_codes(codes), period * repeats)


def states(rng):
    n = 6
    amplitudes = rng.normal(size=(2**n, 2)) @ [1, 1j] * (rng.random(2**n) < 0.7)
    bloch = rng.uniform(-0.5, 0.5, (70, 3)) * (rng.random((70, 3)) < 0.9)
    edges = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < 0.5]
    for state in (
        gs.states.vector(amplitudes / np.linalg.norm(amplitudes)),
        gs.states.product(bloch),
        gs.states.graph([*edges, (5, 69)], 70),
        gs.states.stabilizer(["X0 X1 X2", "-Z0 Z1", "Z1 Z2"]),
        gs.states.slater(np.linalg.qr(rng.normal(size=(n, 3)))[0].T),
    ):
        state.expect(random_strings(rng, 200, state.n_qubits, 2.5 / state.n_qubits))
    two_paths = gs.states.graph([(0, 1), (1, 2), (2, 3), (4, 5)], n)
    gs.expectation(
        gs.Circuit([gs.orbit(0, 1, 0, n)]), two_paths, gs.orbit(1, 0, 1, n), method="orbits"
    )
    coupling.coupled([{k: rng.normal(size=(k + 1, k + 1, 2)) @ [1, 1j]} for k in (3, 4)], 100)


def closures(rng):
    for n in (3, 4, 66):
        gs.lie_closure([random_term(rng, n) for _ in range(7)])
    gs.lie_closure([gs.cycle("X", 5), gs.cycle("ZZ", 5)], basis="cycles").structure_constants()
    gs.lie_closure(["X0 + 0.3 X1 + 0.7 X2", "Z0 Z1 - 1.9 Z1 Z2"]).structure_constants()
    gs.lie_closure(
        [gs.rbs(0, 1), gs.rbs(1, 2) + gs.exchange(2, 3), "Z0 Z1"], weight=2, basis="mggm"
    )
    generators = [f"{letter}{qubit}" for letter in "XY" for qubit in range(6)]
    generators += [f"Z{qubit} Z{qubit + 1}" for qubit in range(4)]
    with mock.patch.object(strings, "_BATCH", 3000):  # the table and the output both fill up
        preprocess.adjoint_generators(generators, "strings")


def structure_constants(rng):
    preprocess.structure_constants("orbits", 3)
    preprocess.structure_constants("mggm", 4, weight=2)


def bit_strings(rng):
    hops = [gs.exchange(k, k + 1) + rng.normal() * gs.pauli(f"Z{k} Z{k + 1}") for k in range(5)]
    hops += [gs.rbs(1, 4), gs.excitation([0, 1], [3, 5]), gs.pauli("1e17 Z0 + 1e17 Z1 + Z2")]
    for method, start in itertools.product(("sector", "vector"), ("110100", "111101")):
        gs.expectation(
            gs.Circuit(hops[:-1]), gs.states.bits(start), hops[-1] + "X0 X3", method=method
        )
    far = gs.Circuit([*hops[:-1], gs.exchange(5, 66), "X2 X67"])
    gs.expectation(far, gs.states.bits("101" + "0" * 65), "Z66 + Y0 X1", method="vector")
    gs.expectation(
        gs.Circuit([gs.rbs(0, 66)]), gs.states.bits("1" + "0" * 66), "Z66", method="sector"
    )
    with mock.patch.object(sectors, "MAX_STATES", 30):
        list(sectors.sectors_of(sum(hops[1:-1], hops[0]), 6, None))


def light_cones(rng):
    for draw in range(24):
        n = (5, 9, 70)[draw % 3]
        opening = [random_term(rng, n, "Z") for _ in range(draw % 2 * 2 * min(n, 40))]
        gates = [*opening, *(random_term(rng, n) for _ in range(min(3 * n, 100)))]
        if draw % 4 == 0:
            gates.insert(0, "Y0")
        state = gs.states.plus(n) if draw % 5 else gs.states.ghz(n)
        observable = " + ".join(random_term(rng, n) for _ in range(n))
        with mock.patch.object(tables, "_FIRST_CAPACITY", (8, 4096)[draw % 7 > 2]):
            try:
                gs.expectation(
                    gs.Circuit(gates),
                    state,
                    observable,
                    method="lightcone",
                    max_dim=(40, 5000)[draw % 11 > 0],
                )
            except gs.TooLargeError:
                assert draw % 11 == 0 or n > 5


def steps(rng):
    factor = np.sort(rng.integers(30, size=60))
    row, col = rng.integers(200, size=(2, 60))
    fusion._assign_steps(factor, row, rng.random(30) < 0.2, 200)
    program._are_all_givens(factor, row, col, 200)


WORK = [
    packed_strings,
    cycles,
    states,
    closures,
    structure_constants,
    bit_strings,
    light_cones,
    steps,
]


@pytest.mark.slow
def test_every_kernel_gives_the_same_bits_in_both_forms():
    with both_forms() as compared:
        for seed, work in enumerate(WORK):
            work(np.random.default_rng(seed))
    every = kernels.every_kernel("gsim_jax._preprocess", "gsim_jax._engine")
    assert [own.function for own in every if own not in compared] == []


@pytest.mark.slow
@pytest.mark.parametrize("microseconds", [0, 700, 3000, 20_000])
def test_the_compiled_form_can_take_over_at_any_point(microseconds, monkeypatch):
    """The closure of the Ising chain is so(2n), and one layer of QAOA has a closed form."""
    monkeypatch.setattr(compiling, "_LOADED_FROM", np.inf)
    monkeypatch.setattr(compiling, "_COMPILED_FROM", microseconds)
    for own in compiling.KERNELS:
        monkeypatch.setattr(own, "_code", None)
        monkeypatch.setattr(own, "_spent", 0.0)
    n = 40
    fields, bonds = [f"X{k}" for k in range(n)], [f"Z{k} Z{(k + 1) % n}" for k in range(n)]
    assert len(preprocess.adjoint_generators(fields + bonds[:-1], "strings")[0]) == n * (2 * n - 1)
    cost = " + ".join(bonds)
    circuit = gs.Circuit([cost, " + ".join(fields)])
    f = gs.expectation(circuit, gs.states.plus(n), cost, method="lightcone", backend="xla")
    assert f(np.array([[0.3, 0.2]])) == pytest.approx(n / 2 * np.sin(1.2) * np.sin(0.8))


def test_strings_on_no_qubits_are_all_the_same_in_python():
    from preprocess._spaces import string_table

    identities = np.zeros((3, 0), np.uint64)
    table = string_table.table_of(identities[:0], 2)
    rows = string_table.look_up_twin(lambda _: None, identities, table, True)
    assert rows.tolist() == [0, 0, 0] and table.counter[0] == 1
