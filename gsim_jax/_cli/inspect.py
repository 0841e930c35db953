"""`gsim-jax inspect`: the algebra of a Hamiltonian's terms, its symmetries, and the method."""

import contextlib
from argparse import Namespace
from typing import Any

import gsim_jax as gs
from gsim_jax._cli.job import Inputs, make_ansatz, make_start, read_inputs
from gsim_jax._cli.limits import growth_limit
from gsim_jax._preprocess import symmetry_names


def inspect(args: Namespace) -> dict[str, Any]:
    inputs = read_inputs(args)
    n = inputs.n
    ansatz = make_ansatz(args, inputs, make_start(args, inputs))
    return {
        "qubits": n,
        "terms": len(inputs.hamiltonian),
        **_describe_algebra(args, inputs),
        "symmetry": symmetry_names(inputs.hamiltonian, n),
        "state": ansatz.start.name,
        "ansatz": ansatz.name,
        "method": ansatz.energy.method,
    }


def _describe_algebra(args: Namespace, inputs: Inputs) -> dict[str, Any]:
    """What is past the limit stays None. A method may fit all the same, as UCCSD does."""
    description: dict[str, Any] = dict.fromkeys(("dim", "algebra", "center", "ideals"))
    with contextlib.suppress(gs.TooLargeError):
        algebra = gs.lie_closure(
            inputs.generators,
            n_qubits=inputs.n,
            max_dim=growth_limit(args.max_dim),
            progress=False if args.quiet else None,
        )
        description["dim"] = algebra.dim  # known even if the algebra is too large to split
        description.update(
            algebra=algebra.name,
            center=algebra.center.dim,
            ideals=[ideal.dim for ideal in algebra.ideals],
        )
    return description
