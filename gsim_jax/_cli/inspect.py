"""`gsim-jax inspect`: the algebra of a Hamiltonian's terms, its symmetries, and the method."""

import contextlib
from argparse import Namespace
from typing import Any

import gsim_jax as gs
from gsim_jax._cli.job import make_ansatz, read_inputs
from gsim_jax._cli.limits import growth_limit
from gsim_jax._preprocess import symmetry_names


def inspect(args: Namespace) -> dict[str, Any]:
    inputs = read_inputs(args)
    hamiltonian, n = inputs.hamiltonian, inputs.state.n_qubits
    ansatz = make_ansatz(args, inputs)
    result: dict[str, Any] = {"qubits": n, "terms": len(hamiltonian)}
    result |= dict.fromkeys(("dim", "algebra", "center", "ideals"))
    # The method may fit, as UCCSD does, where the algebra of the terms is past the limit.
    with contextlib.suppress(gs.TooLargeError):
        algebra = gs.lie_closure(
            inputs.generators,
            n_qubits=n,
            max_dim=growth_limit(args.max_dim),
            progress=False if args.quiet else None,
        )
        result["dim"] = algebra.dim
        result |= {
            "algebra": algebra.name,
            "center": algebra.center.dim,
            "ideals": [i.dim for i in algebra.ideals],
        }
    return result | {
        "symmetry": symmetry_names(hamiltonian, n),
        "ansatz": ansatz.name,
        "method": ansatz.energy.method,
    }
