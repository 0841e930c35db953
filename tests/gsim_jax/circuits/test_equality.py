"""Equal operators and circuits share their hashes, and different ones are never equal."""

import itertools

import jax
import pytest

import gsim_jax as gs


def variants():
    """Circuits that differ from one another in one place."""
    layers = gs.Circuit(["X0", "Z0 Z1"])
    return [
        layers,
        gs.Circuit(["Z0 Z1", "X0"]),
        gs.Circuit(["-X0", "Z0 Z1"]),
        gs.Circuit(["X0", "Z0 N1"]),
        gs.Circuit(["X0", "Z0 Z1"], 2),
        gs.Circuit(["X0", "Z0 Z1"], noise=gs.depolarizing(0.3)),
        gs.Circuit(["X0", "Z0 Z1"], noise=gs.depolarizing(0.2)),
        gs.evolution(["X0", "Z0 Z1"]),
        gs.Circuit(["X0"]),
        gs.Circuit([gs.orbit(1, 0, 0, 2)]),
        gs.Circuit([gs.orbit(1, 0, 0, 3)]),
        gs.sequence(layers),
        gs.sequence(layers, repeat=1),
        gs.sequence(gs.sequence(layers)),
        gs.sequence(layers, gs.sequence()),
        gs.sequence(layers, gs.gate("CNOT", 0, 1)),
        gs.sequence(layers, gs.gate("CNOT", 1, 0)),
        gs.sequence(gs.sequence(layers, gs.gate("CNOT", 1, 0))),
        gs.sequence(layers, gs.rotation("X0", 0.1)),
        gs.sequence(layers, gs.rotation("X0", 0.2)),
        gs.sequence(layers, gs.channel({"X0": 0.2})),
        gs.sequence(layers, gs.channel({"X0": 0.1, "-X0": 0.2})),
    ]


def test_circuits_are_equal_just_where_they_are_built_alike():
    for (i, left), (j, right) in itertools.product(enumerate(variants()), enumerate(variants())):
        assert bool(left == right) == (i == j), (i, j)
        assert (jax.tree.structure(left) == jax.tree.structure(right)) == (i == j), (i, j)
        assert i != j or hash(left) == hash(right)


@pytest.mark.parametrize(
    "left, right",
    [
        ("N0", "0.5 - 0.5 Z0"),
        ("orbit(1, 0, 0, 2)", "0.5 X0 + 0.5 X1"),
        ("Z0 + N0 X1 + 0.5 Z0 X1 - 0.5 X1", "Z0"),
        ("Z0 + 2 orbit(1, 0, 0, 2) - X0 - X1", "Z0"),
    ],
)
def test_one_operator_in_two_spellings_has_one_hash(left, right):
    left, right = gs.pauli(left), gs.pauli(right)
    assert left == right and hash(left) == hash(right)
    assert len({gs.Circuit([left]), gs.Circuit([right])}) == 1


@pytest.mark.parametrize("extra", ["N0", "N0 + Z0"])
def test_a_huge_projector_does_not_hide_a_difference(extra):
    huge = gs.pauli("1e20 N0 N1")
    assert huge + extra != huge
