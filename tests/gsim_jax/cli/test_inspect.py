"""`gsim-jax inspect` describes a Hamiltonian and its algebra."""

import gsim_jax as gs
from gsim_jax._cli.main import main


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
