"""`gsim-jax inspect` describes a Hamiltonian and its algebra, and explains the choice of method."""

import shlex

import pytest

import gsim_jax as gs
from gsim_jax._cli.main import main

SUMMARY = "qubits terms dim algebra center ideals symmetry state ansatz method"
#: A Heisenberg chain with fields. Light cones fit one layer of its terms, and nothing fits many.
CHAIN = " + ".join(f"{p}{i} {p}{i + 1}" for p in "XYZ" for i in range(23)) + " + X0 + 0.5 Z3"


def test_inspect_reports_the_algebra_the_symmetry_and_the_method(run, capsys):
    bonds = gs.cycle("ZZ", 6)
    fields = gs.cycle("X", 6)
    result = run("inspect h", h=str(bonds - fields))
    assert (result["qubits"], result["terms"]) == (6, 12)
    assert (result["dim"], result["center"], result["ideals"]) == (132, 0, [66, 66])
    assert (result["symmetry"], result["method"]) == (["free fermions", "translation"], "majorana")
    summed = run("inspect h --generators g", g=f"{bonds}\n{fields}")
    assert summed["algebra"] == "u(1)^2 + su(2)^5"
    assert main(["inspect", "h"]) == 0 and "so(12)^2" in capsys.readouterr().out


def test_a_huge_limit_does_not_hinder_a_small_problem(run):
    assert run("inspect h --max-dim 2000000000", h="X0 + Z0")["dim"] == 3


def test_the_explanation_follows_the_summary(run, capsys):
    generators = [gs.cycle("ZZ", 4), gs.cycle("X", 4)]
    hamiltonian = generators[0] - generators[1]
    expected = gs.explain(gs.Circuit(generators, 3), gs.states.plus(4), hamiltonian)
    command = "inspect h --generators g --state plus --layers 3"

    result = run(command, h=str(hamiltonian), g="\n".join(map(str, generators)))
    assert list(result) == [*SUMMARY.split(), "methods", "structure", "advice"]
    assert result["methods"] == {name: row._asdict() for name, row in expected.methods.items()}
    assert (result["method"], result["structure"]) == (expected.method, expected.structure)
    assert result["advice"] == []

    assert main(command.split()) == 0
    summary, _, explanation = capsys.readouterr().out.partition("\n\n")
    assert [line.split()[0] for line in summary.splitlines()] == SUMMARY.split()
    assert explanation == f"{expected}\n"


@pytest.mark.parametrize("problem", ["--qubits 3", "h --state 1100"])
def test_inspect_describes_what_vqe_runs(problem, run):
    hops = " + ".join(f"{p}{i} {p}{i + 1}" for p in "XYZ" for i in range(3))
    found = run(f"inspect {problem}", h=hops)
    trained = run(f"vqe {problem} --steps 1")
    assert all(found[key] == trained[key] for key in ("state", "ansatz", "method"))
    assert found["methods"][trained["method"]]["dim"] == trained["dim"]


def test_a_refusal_points_to_the_inspect_command_that_explains_it(run, capsys):
    state = "-+" * 12
    refusal = run(f"vqe h --state={state} --layers 30 --max-dim 1000 --steps 5", 2, h=CHAIN)
    assert "gs.explain" not in refusal and "max_dim" not in refusal
    command = refusal.split("`")[1]
    assert command == f"gsim-jax inspect h --state={state} --layers 30 --max-dim 1000"

    assert main(shlex.split(command)[1:]) == 0
    printed = capsys.readouterr().out
    assert "method          unknown\n\nNo exact method fits." in printed and "Try:" in printed
    assert "--max-dim" in printed and "max_dim" not in printed


def test_no_method_at_the_default_depth_is_no_error(run):
    result = run("inspect h --max-dim 1000", h=CHAIN)
    assert result["method"] is None and result["advice"]
    for row in result["methods"].values():
        assert (row["fits"], row["dim"], row["cost"]) == (False, None, None) and row["reason"]
    assert "--max-dim" in str(result) and "max_dim" not in str(result)


def test_a_named_method_must_fit(run):
    refusal = run("inspect h --method schur", 2, h="X0 + Z1")
    assert "--method schur cannot" in refusal and "Try --method auto." in refusal
    assert run("inspect h --method vector")["method"] == "vector"
    assert "Unknown method" in run("inspect h --method none", 2)
