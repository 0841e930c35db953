"""`gsim-jax inspect` describes a Hamiltonian and its algebra."""

import gsim_jax as gs
from gsim_jax._cli.main import main


def test_inspect_reports_the_algebra_the_symmetry_and_the_method(run, capsys):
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


def test_a_huge_limit_does_not_hinder_a_small_problem(run):
    assert run("inspect h --max-dim 2000000000", h="X0 + Z0")["dim"] == 3
