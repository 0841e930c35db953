"""The `gsim-jax` command."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import openfermion as of
import pyscf
import pytest
from PIL import Image

import gsim_jax as gs
from gsim_jax._cli import search
from gsim_jax._cli.main import main
from gsim_jax._cli.target import Target


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        assert main([*command.split(), "--json"]) == status
        out, err = capsys.readouterr()
        assert "Traceback" not in err and bool(out) == (status == 0)
        return json.loads(out) if out else err

    return run


def test_the_default_chain_and_its_files(run, tmp_path):
    result = run("vqe --qubits 20 --out a/b")
    assert result["exact_energy"] == pytest.approx(-25.1077971116238, rel=1e-13)
    assert result["energy"] == pytest.approx(-25.1077971116238, rel=1e-5)
    assert (result["method"], result["dim"], result["converged"]) == ("majorana", 40, True)
    folder = tmp_path / "a" / "b"
    assert json.loads((folder / "result.json").read_text()) == {"format_version": 1, **result}
    assert (
        min(map(min, json.loads((folder / "history.json").read_text())["runs"])) == result["energy"]
    )
    _, theta, f = gs.load(folder / "parameters.npz")
    assert float(f(theta)) == pytest.approx(result["energy"], abs=1e-11)
    with Image.open(folder / "convergence.png") as image:
        assert image.text["format_version"] == "1"
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "other settings (qubits" in run("vqe --qubits 21 --out a/b", 2).replace(
        "hamiltonian, ", ""
    )
    assert before == {path: path.read_bytes() for path in folder.iterdir()}
    assert run("vqe --qubits 20 --out a/b") == result


@pytest.mark.parametrize(
    "transform, bits", [(of.jordan_wigner, "1100"), (of.bravyi_kitaev, "1000")]
)
@pytest.mark.parametrize("option", ["", "--generators h.data"])
def test_hydrogen(transform, bits, option, run, tmp_path):
    molecule = pyscf.M(atom="H 0 0 0; H 0 0 0.7414", basis="sto-3g", verbose=0)
    full_ci = pyscf.fci.FCI(molecule.RHF().run()).kernel()[0]
    fermions = of.normal_ordered(
        of.reverse_jordan_wigner(gs.molecular_hamiltonian(molecule)[0].to_openfermion())
    )
    of.save_operator(transform(fermions), "h", str(tmp_path), plain_text=True)
    result = run(f"vqe h.data --state {bits} {option}")
    assert result["energy"] == pytest.approx(full_ci, abs=1e-8) == result["exact_energy"]
    assert option or bits != "1100" or result["ansatz"] == "uccsd"
    assert run("inspect h.data")["dim"] == 30


def test_uccsd_keeps_the_electron_count(run, tmp_path):
    molecule = pyscf.M(
        atom="H 0 0 0; H 0 0 1; H 0 1.1 0; H 0 1 1.2", basis="sto-3g", charge=2, verbose=0
    )
    hamiltonian, bits = gs.molecular_hamiltonian(molecule)
    result = run(f"vqe h --state {bits}", h=str(hamiltonian))
    assert result["energy"] == pytest.approx(
        pyscf.fci.FCI(molecule.RHF().run()).kernel()[0], abs=1e-7
    )
    assert gs.ground_energy(hamiltonian) < result["energy"] - 0.1


def test_generators_that_are_sums_and_an_unknown_exact_energy(run):
    n, bonds = 30, 435 * gs.orbit(0, 0, 2, 30)
    result = run(
        "vqe h --generators g --layers 1 --restarts 2",
        h=str(bonds / n - gs.cycle("X", n)),
        g=f"{bonds}\n{gs.cycle('X', n)}\n",
    )
    assert (result["method"], result["exact_energy"]) == ("schur", None) and result["energy"] < -n


def test_an_unreachable_ground_state_is_not_called_converged(run):
    result = run("vqe h --restarts 2", h="X0 + 0.5 X1")
    assert (result["energy"], result["exact_energy"], result["converged"], result["restarts"]) == (
        1.5,
        -1.5,
        False,
        2,
    )


def test_only_stalled_runs_are_stopped():
    assert search._should_stop(list(-0.985 + 1e-5 / np.arange(1, 400)), Target(-1.0, 1.0))
    assert not search._should_stop(list(-1 + 1 / np.arange(1, 400)), Target(-1.0, 1.0))


def test_inspect(run, capsys):
    result = run("inspect h", h=str(gs.cycle("ZZ", 6) - gs.cycle("X", 6)))
    assert (
        result["qubits"],
        result["terms"],
        result["dim"],
        result["center"],
        result["ideals"],
    ) == (6, 12, 132, 0, [66, 66])
    assert (result["symmetry"], result["method"]) == (["free fermions", "translation"], "majorana")
    assert (
        run("inspect h --generators g", g=f"{gs.cycle('ZZ', 6)}\n{gs.cycle('X', 6)}")["algebra"]
        == "u(1)^2 + su(2)^5"
    )
    assert main(["inspect", "h"]) == 0 and "so(12)^2" in capsys.readouterr().out


@pytest.mark.parametrize(
    "command, text, message",
    [
        ("vqe absent", "", "absent: No such file"),
        ("vqe h", "X0 +\n0.5 Q1", "h: line 2: cannot read 'Q1'"),
        ("inspect h", "1j X0", "not Hermitian"),
        ("vqe h --state 01", "X0 X2", "outside"),
        ("vqe h --state 012", "X0", "--state"),
        ("vqe h --state 01 --qubits 3", "X0", "agree"),
        ("vqe h --method schur", "X0 + Z1", "symmetry"),
        (
            "vqe h --max-dim 1000",
            " + ".join(f"{k}{i} {k}{i + 1}" for i in range(39) for k in "XYZ"),
            "--max-dim",
        ),
    ],
)
def test_bad_input_writes_nothing(command, text, message, run, tmp_path):
    assert message in run(command + " --out out" * command.startswith("vqe"), 2, h=text)
    assert not (tmp_path / "out").exists()


def test_bad_flags_and_folders(run):
    assert "Not a directory" in run("vqe --out h/sub", 2, h="")
    assert "already holds" in run("vqe --out .", 2, **{"result.json": "mine"})
    with pytest.raises(SystemExit, match="2"):
        main(["vqe", "--layers", "0"])


@pytest.mark.parametrize("kill, status", [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_run_resumes(kill, status, run, tmp_path):
    command = "vqe --qubits 40 --steps 900 --out out"
    code = "import signal, runpy; signal.signal(2, signal.default_int_handler)\n"
    code += "runpy.run_module('gsim_jax', run_name='__main__')"
    with subprocess.Popen(
        [sys.executable, "-c", code, *command.split()], stderr=subprocess.PIPE, text=True
    ) as process:
        while process.poll() is None and not (tmp_path / "out" / "checkpoint.npz").exists():
            time.sleep(0.005)
        process.send_signal(kill)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status and not (tmp_path / "out" / "result.json").exists()
    with np.load(tmp_path / "out" / "checkpoint.npz") as archive:
        (begun,) = json.loads(archive["header"].tobytes())["search"]["runs"]
    assert run(command)["relative_error"] < 1e-2
    assert (
        json.loads((tmp_path / "out" / "history.json").read_text())["runs"][0][: len(begun)]
        == begun
    )
