"""Saving and loading. `stored/` keeps a file of each format version, which must always open."""

import json
import os
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import gsim_jax as gs
from tests import dense
from tests.dense import angles, ising
from tests.paths import STORED

CHAIN = gs.Circuit(sum(ising(4), []), 2)
HOPS = gs.Circuit([gs.rbs(0, 1, [2]), "Z0 Z1 + 0.1", gs.rbs(1, 3)], 2)
NOISY = gs.Circuit(
    [gs.orbit(1, 0, 0, 4), gs.orbit(0, 0, 2, 4) / 3], 2, gs.pauli_channel(0.1, 0, 0.05)
)
BITS = gs.states.bits("1010")
FUNCTIONS = {
    "wick": (
        CHAIN,
        lambda: gs.expectation(
            CHAIN, [gs.states.zeros(4), BITS], ["X0 X2 + 2", "Z0 Z1"], method="majorana"
        ),
    ),
    "noisy": (NOISY, lambda: gs.expectation(NOISY, BITS, gs.orbit(0, 0, 2, 4))),
    "correlations": (CHAIN, lambda: gs.correlations(CHAIN, BITS, ["Z0", "Y0 X1"])),
    "probabilities": (HOPS, lambda: gs.probabilities(HOPS, BITS)),
    "amplitudes": (HOPS, lambda: gs.amplitudes(HOPS, BITS)),
}


@pytest.mark.slow(but="amplitudes")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_new_and_stored_files_give_the_same_function(name, tmp_path):
    circuit, make = FUNCTIONS[name]
    f = make()
    theta = angles(circuit.shape)
    gs.save(tmp_path / "file", circuit, theta, f)
    for path in (tmp_path / "file", STORED / "v1" / f"{name}.npz"):
        loaded = gs.load(path)
        assert loaded.circuit == circuit and type(loaded.function) is type(f)
        np.testing.assert_array_equal(loaded.theta, theta)
        np.testing.assert_allclose(loaded.function(theta), f(theta), atol=1e-13)
        assert getattr(loaded.function, "labels", None) == getattr(f, "labels", None)


def test_a_stored_function_differentiates_correctly():
    circuit, theta, f = gs.load(STORED / "v1" / "noisy.npz", backend="numba")
    rho = dense.pure(dense.bits_vector("1010"))
    wanted = dense.value_and_grad(
        circuit.generators, theta, rho, gs.orbit(0, 0, 2, 4), (0.1, 0, 0.05)
    )[1]
    np.testing.assert_allclose(jax.grad(f)(theta), wanted, atol=1e-12)


def rewritten(path, **changes):
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes()) | changes.pop("header", {})
    np.savez(
        path, **arrays | changes | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    )


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda path: path.write_bytes(b""), "empty"),
        (lambda path: path.write_bytes(path.read_bytes()[:-40]), "cut short"),
        (lambda path: path.write_bytes(bytes(range(256))), "damaged"),
        (lambda path: rewritten(path, header={"format_version": 99}), "version 99.*Upgrade"),
        (lambda path: rewritten(path, row=np.array([10**6])), "outside"),
        (lambda path: rewritten(path, theta=np.array([None])), "damaged"),
        (Path.unlink, "No such file"),
    ],
)
def test_bad_files_are_refused(damage, message, tmp_path):
    damage(path := Path(shutil.copy(STORED / "v1" / "wick.npz", tmp_path)))
    with pytest.raises(gs.GsimError, match=message):
        gs.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    gs.save(tmp_path / "file", CHAIN)
    with pytest.raises(gs.GsimError, match="for this circuit"):
        gs.save(tmp_path / "file", HOPS, None, FUNCTIONS["noisy"][1]())
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(gs.GsimError, match="No space"):
        gs.save(tmp_path / "file", HOPS)
    assert gs.load(tmp_path / "file") == (CHAIN, None, None) and os.listdir(tmp_path) == ["file"]


def entries_of(path):
    with np.load(path) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("header").tobytes()), arrays


def damaged_copies(header, arrays):
    """The contents with each entry in turn left out, and each array cut short."""

    def without(entries, name):
        return {key: value for key, value in entries.items() if key != name}

    for name, array in arrays.items():
        yield header, without(arrays, name)
        if len(array):
            yield header, arrays | {name: array[:-1]}
    for name in header.keys() - {"arrays"}:
        yield without(header, name), arrays
    for name in header["function"]:
        yield header | {"function": without(header["function"], name)}, arrays


@pytest.mark.parametrize("name", [*FUNCTIONS, "blocks"])
def test_a_file_that_lacks_anything_is_refused(name, tmp_path):
    path = tmp_path / "file.npz"
    if name == "blocks":
        f = gs.expectation(NOISY, BITS, gs.orbit(0, 0, 2, 4) + 2, method="schur")
        gs.save(path, NOISY, angles(NOISY.shape), f)
        header, arrays = entries_of(path)
    else:  # These list no arrays, so only the ones that their function needs can be missed.
        header, arrays = entries_of(STORED / "v1" / f"{name}.npz")
        del arrays["theta"]
        if name != "noisy":
            arrays.pop("letters", None)
    for fields, rest in damaged_copies(header, arrays):
        np.savez(path, header=np.frombuffer(json.dumps(fields).encode(), np.uint8), **rest)
        with pytest.raises(gs.GsimError):
            gs.load(path)


def test_noisy_spin_blocks_are_stored_as_version_2(tmp_path):
    observable = gs.orbit(0, 0, 2, 4)
    theta = angles(NOISY.shape)
    f = gs.expectation(NOISY, BITS, observable, method="schur")
    gs.save(tmp_path / "file", NOISY, theta, f)
    rho = dense.pure(dense.bits_vector("1010"))
    wanted, _ = dense.value_and_grad(NOISY.generators, theta, rho, observable, NOISY.noise.rates)
    for path in (tmp_path / "file", STORED / "v2" / "spin_blocks.npz"):
        with np.load(path) as archive:
            assert json.loads(archive["header"].tobytes())["format_version"] == 2
        assert float(gs.load(path).function(theta)) == pytest.approx(wanted, abs=1e-13)


@pytest.mark.skipif(os.name != "posix", reason="It needs links, named pipes and modes.")
def test_saving_keeps_links_and_permissions_and_replaces_only_files(tmp_path):
    circuit = gs.Circuit(["X0"])
    target = Path(shutil.copyfile(STORED / "v1" / "checkpoint.npz", tmp_path / ("long" * 62)))
    target.chmod(0o600)
    (tmp_path / "link").symlink_to(target)
    gs.save(tmp_path / "link", circuit)
    assert (tmp_path / "link").is_symlink() and gs.load(target).circuit == circuit
    assert target.stat().st_mode & 0o777 == 0o600
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    for name in ("", "new/", "pipe", "loop"):
        with pytest.raises(gs.GsimError, match="directory|ordinary file"):
            gs.save(f"{tmp_path}/{name}", circuit)
    assert len(os.listdir(tmp_path)) == 4
