"""Parts that are written out run as loops, with the same gates at the same angles."""

import jax
import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._engine import rolling
from gsim_jax._engine.repeats import likely_periods, repeats
from preprocess._circuit.schedule import Loop, Segment, leaf_steps, unrolled
from tests import dense
from tests.gsim_jax import sequences

N = 3
PLUS = gs.states.plus(N), dense.product_state([(1, 0, 0)] * N)
FIELDS, BONDS = dense.ising(N)


def random_part(rng):
    def some():
        return rng.choice(FIELDS + BONDS, rng.integers(1, 4)).tolist()

    return [
        ["Circuit", some(), 1],
        ["Circuit", some(), int(rng.integers(8))],
        ["Circuit", some(), int(rng.integers(1, 3)), (0.01, 0.0, 0.02)],
        ["evolution", some(), 1],
        ["rotation", some()[0], 0.3],
        ["rotation", "X1", None],
        ["gate", "X", 1],
        ["channel", {"Z0": 0.1}],
    ][rng.integers(8)]


def written_out(rng, depth=2):
    """A prefix, a period that is repeated, and a suffix. The period may be one of these too."""
    prefix, period, suffix = ([random_part(rng) for _ in range(rng.integers(4))] for _ in range(3))
    if depth > 1 and rng.random() < 0.5:
        inner = written_out(rng, depth - 1)
        period += inner if rng.random() < 0.5 else [["sequence", 2, *inner]]
    parts = prefix + period * rng.integers(1, 7) + suffix
    return [[*part[:2], rng.uniform(0.1, 0.7)] if part[-1] is None else part for part in parts]


def gates_in_order(gates, steps, flat):
    """List each noise step and each gate's pairs of rows, and all angles by which those turn."""
    own = [gates.couplings.of(np.array([k, k])) for k in range(gates.couplings.angle.max() + 1)]
    names, turns = [], [np.zeros(0)]
    for step in unrolled(steps):
        if not isinstance(step, Segment):
            names.append((type(step), step))
            continue
        for k, (generator, angle) in enumerate(zip(step.generators, flat[step.first])):
            _, _, row, col, value = own[generator]
            names.append((step.joint and k + 1, row.tolist(), col.tolist()))
            turns.append(value * angle)
    return names, np.concatenate(turns)


def test_regrouping_keeps_every_gate_and_its_angle(monkeypatch):
    shortened = 0
    for seed in range(25):
        parts = [["Circuit", ["X0"], 1], *written_out(np.random.default_rng(seed))]
        circuit = sequences.build(["sequence", None, *parts])
        f = gs.expectation(circuit, PLUS[0], "Z0 Z1", method="strings")
        gates = f.simulator.representation.gates
        steps, count = gates.schedule
        names, turns = gates_in_order(gates, steps, np.append(dense.angles(count), 1.0))
        for sweep_work in (0, 5, 8000):
            monkeypatch.setattr(rolling, "_SWEEP_WORK", sweep_work)
            schedule, fixed = rolling.regrouped(gates)
            found = gates_in_order(gates, schedule.steps, np.append(dense.angles(count), fixed))
            assert found[0] == names
            np.testing.assert_allclose(found[1], turns, rtol=1e-15)
            shortened += len(list(leaf_steps(schedule.steps))) < len(list(leaf_steps(steps)))
    assert shortened > 20


def steps_of(parts, n=N, method="strings"):
    f = gs.expectation(gs.sequence(*parts), gs.states.plus(n), "Z0 Z1", method=method)
    return rolling.regrouped(f.simulator.representation.gates).schedule.steps


def test_equal_layers_become_one_loop():
    (loop,) = steps_of([gs.Circuit(FIELDS + BONDS) for _ in range(100)])
    assert loop.times == 100 and len(loop.steps[0].generators) == 5


def test_noisy_layers_that_load_data_become_one_loop():
    layer = gs.Circuit(BONDS + FIELDS, noise=gs.depolarizing(0.01))
    parts = [part for x in np.linspace(0.1, 0.7, 40) for part in (layer, gs.rotation("X1", x))]
    (loop,) = steps_of([*parts, gs.Circuit(["X0"])])[:-1]
    assert loop.times >= 39 and len(loop.steps) == 3


def test_a_loop_must_repay_the_sweep_of_its_prefix():
    fields, bonds = dense.ising(20)
    layer = gs.Circuit(fields + bonds)
    few, many = (steps_of([gs.Circuit(["X3"]), *[layer] * k], 20, "majorana") for k in (9, 1500))
    assert list(map(type, few)) == [Segment] and list(map(type, many)) == [Segment, Loop]


def test_many_short_loops_that_differ_become_one_segment():
    parts = [gs.Circuit([generator], layers=5 + k) for k, generator in enumerate(FIELDS + BONDS)]
    assert list(map(type, steps_of(parts[:4]))) == [Loop] * 4
    assert list(map(type, steps_of(parts))) == [Segment]


def test_a_period_is_found_in_which_every_key_recurs():
    period = np.random.default_rng(0).integers(2, size=37)
    keys = np.concatenate([[5, 6], np.tile(period, 4), [7]])
    assert 37 in likely_periods(keys)
    np.testing.assert_array_equal(repeats(keys, 37), [[2], [4]])


@pytest.mark.slow(but="0")
@pytest.mark.parametrize("case", [0, 1, 2])
def test_written_out_parts_match_dense_matrices(case):
    layer, method = [
        (["Circuit", FIELDS + BONDS, 1, (0.01, 0.02, 0.03)], "strings"),
        (["evolution", FIELDS + BONDS, 1], "majorana"),
        (["Circuit", FIELDS + BONDS, 5], "vector"),
    ][case]
    parts = [part for k in range(9) for part in (layer, ["rotation", "X1", 0.1 + 0.3 * k])]
    recipe = ["sequence", None, ["Circuit", ["Z1 Z2"], 1], *parts]
    sequences.check(recipe, PLUS, "Z0 Z1 + X2", method=method)


@pytest.mark.slow
def test_the_fisher_matrix_of_written_out_layers_is_that_of_the_circuit():
    theta = dense.angles((12, 5))
    parts = gs.fisher_information(gs.sequence(*[gs.Circuit(FIELDS + BONDS, 2)] * 6), PLUS[0])
    whole = gs.fisher_information(gs.Circuit(FIELDS + BONDS, 12), PLUS[0])
    found = jax.jit(parts)(tuple(theta.reshape(6, 2, 5)))
    np.testing.assert_allclose(found, whole(theta), atol=1e-12)
