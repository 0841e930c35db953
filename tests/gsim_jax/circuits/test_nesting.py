"""Sequences that a loop has nested, on both sides of the depth at which `theta` becomes flat."""

import copy
import json
import sys

import jax
import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._circuits.sequence import MAX_NESTING
from gsim_jax._storage.circuits import part_entries, restore_part
from tests.pickling import pickled

TURN = gs.Circuit(["X0"])
NUDGE = gs.rotation("X0", 0.001)


def chained(count, every=1):
    """`count` rotations about X, of which each `every`-th has an angle, nested `count` deep."""
    circuit = gs.sequence(TURN)
    for number in range(1, count):
        circuit = gs.sequence(circuit, NUDGE if number % every else TURN)
    return circuit


def calls(work):
    """The number of Python and C functions that `work` calls."""
    count = 0

    def tally(*_):
        nonlocal count
        count += 1

    sys.setprofile(tally)
    try:
        work()
    finally:
        sys.setprofile(None)
    return count


def test_the_work_grows_linearly_with_the_depth():
    def use(count):
        circuit = chained(count)
        gs.expectation(circuit, gs.states.zeros(1), "Z0")
        return circuit.shape, pickled(circuit) == circuit, restore_part(part_entries(circuit))

    use(3)
    assert calls(lambda: use(1020)) < 2.1 * calls(lambda: use(510))


@pytest.mark.parametrize("depth", [MAX_NESTING, MAX_NESTING + 1, 1000])
def test_a_deep_sequence_runs_and_has_a_gradient(depth):
    circuit = chained(depth, every=200)
    f = gs.expectation(circuit, gs.states.zeros(1), "Z0")
    theta = circuit.random_parameters(jax.random.key(0))
    arrays = jax.tree.leaves(theta)
    assert isinstance(theta[0], tuple) == (depth <= MAX_NESTING)
    total = float(sum(arrays)[0, 0]) + 0.001 * (depth - len(arrays))
    value, gradient = jax.jit(jax.value_and_grad(f))(theta)
    assert value == pytest.approx(np.cos(2 * total), abs=1e-11)
    np.testing.assert_allclose(jax.tree.leaves(gradient), -2 * np.sin(2 * total), atol=1e-11)


@pytest.mark.slow
def test_a_thousand_angles_may_be_nested_or_flat_and_survive_storage(tmp_path):
    circuit = chained(1000)
    f = gs.expectation(circuit, gs.states.zeros(1), "Z0")
    flat = tuple(np.random.default_rng(0).normal(size=(1000, 1, 1)))
    deep = flat[:1]
    for array in flat[1:]:
        deep = (deep, array)
    gs.save(tmp_path / "deep.npz", circuit, deep, f)
    saved = gs.load(tmp_path / "deep.npz")
    assert saved.circuit == circuit
    np.testing.assert_array_equal(saved.theta, flat)
    for value in (f(flat), f(deep), saved.function(saved.theta), pickled(f)(flat)):
        assert value == pytest.approx(np.cos(2 * np.sum(flat)), abs=1e-10)
    with pytest.raises(gs.GsimError, match="tuple of 1000 entries"):
        f(flat[:-1])
    with pytest.raises(gs.GsimError, match=r"theta\[999\], for part 999, has shape"):
        f((*flat[:-1], np.zeros(3)))


def test_deep_sequences_are_equal_only_if_they_are_built_alike():
    circuit = chained(1000)
    for twin in (chained(1000), pickled(circuit), copy.deepcopy(circuit)):
        assert twin == circuit and hash(twin) == hash(circuit)
        assert jax.tree.structure(twin) == jax.tree.structure(circuit)
    for other in (chained(999), chained(1000, every=2), gs.sequence(*[TURN] * 1000)):
        assert other != circuit and jax.tree.structure(other) != jax.tree.structure(circuit)
    assert repr(circuit) == "<Sequence of 2 parts>"


@pytest.mark.parametrize("depth", [3, 60, 600])
def test_loops_and_empty_sequences_inside_keep_their_shapes_in_storage(depth):
    loop = gs.sequence(chained(depth, every=depth), gs.sequence(), repeat=3)
    circuit = gs.sequence(gs.sequence(NUDGE, repeat=1), loop, gs.sequence(TURN), repeat=2)
    restored = restore_part(json.loads(json.dumps(part_entries(circuit))))
    assert restored == circuit
    f = gs.expectation(restored, gs.states.zeros(1), "Z0")
    value = f((np.full((2, 3, 1, 1), 0.1), np.full((2, 1, 1), 0.2)))
    assert value == pytest.approx(np.cos(2 * (1.0 + 0.001 * (6 * depth - 4))), abs=1e-11)


def test_too_many_repeats_inside_one_another_are_refused():
    circuit = gs.sequence(TURN)
    for _ in range(62):
        circuit = gs.sequence(circuit, repeat=1)
    with pytest.raises(gs.TooLargeError, match="Leave out repeat=1"):
        gs.sequence(circuit, repeat=1)
