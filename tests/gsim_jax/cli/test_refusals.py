"""The command refuses bad input and absurd sizes, with the cause."""

import pytest

from gsim_jax._cli.main import main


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
    if command.startswith("vqe"):
        command += " --out out"
    assert message in run(command, 2, h=text)
    assert not (tmp_path / "out").exists()


def test_bad_flags_and_folders_are_refused(run):
    assert "Not a directory" in run("vqe --out h/sub", 2, h="")
    assert "already holds" in run("vqe --out .", 2, **{"result.json": "mine"})
    with pytest.raises(SystemExit, match="2"):
        main(["vqe", "--layers", "0"])


@pytest.mark.parametrize(
    "command, message",
    [
        ("vqe --layers 2000000000", "fewer --layers"),
        ("vqe h --state 10 --layers 2000000000", "fewer --layers"),
        ("vqe --qubits 10000", "fewer --qubits"),
        ("vqe h --qubits 2000000000", "fewer --qubits"),
        ("inspect h --qubits 2000000000 --state zeros", "fewer --qubits"),
    ],
)
def test_absurd_sizes_are_refused(command, message, run):
    assert message in run(command, 2, h="X0 X1 + Y0 Y1")
