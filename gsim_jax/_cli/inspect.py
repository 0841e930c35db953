"""`gsim-jax inspect`: a Hamiltonian's dynamical Lie algebra and symmetries, and what fits it."""

import contextlib
from argparse import Namespace
from dataclasses import replace

import gsim_jax as gs
from gsim_jax._cli.ansatz import Inputs, make_start, read_inputs, try_ansatzes
from gsim_jax._cli.limits import growth_limit, unused_limit_note
from gsim_jax._cli.report import Report, Summary
from gsim_jax._cli.start import StartState
from gsim_jax._cli.wording import with_flags
from gsim_jax._preprocess import Explanation, starts


def inspect(args: Namespace) -> Report:
    """Describe the Hamiltonian, and explain the choice of method for the circuit of `vqe`.

    It is an error if a named method does not fit, but not if "auto" finds none.
    """
    inputs = read_inputs(args)
    n = inputs.n
    start = make_start(args, inputs)
    ansatz, energy = try_ansatzes(args, inputs, start)
    if isinstance(energy, gs.GsimError) and args.method != "auto":
        raise energy
    method = None if isinstance(energy, gs.GsimError) else energy.method
    del energy  # its arrays may be large, and each method is about to be set up
    explanation = _explain(args, inputs, start, ansatz.circuit)
    summary: Summary = {
        "qubits": n,
        "terms": len(inputs.hamiltonian),
        **_describe_algebra(args, inputs),
        "symmetry": starts.symmetry_names(inputs.hamiltonian, n),
        "state": start.name,
        "ansatz": ansatz.name,
        "method": method,
    }
    return Report(summary, with_flags(str(explanation)), _as_json(explanation))


def _explain(
    args: Namespace, inputs: Inputs, start: StartState, circuit: gs.Circuit
) -> Explanation:
    """Return what `gs.explain` finds for the energy after this circuit."""
    # Every method is set up, so the limit must be safe for those that grow a basis.
    max_dim = growth_limit(args.max_dim)
    explanation = gs.explain(circuit, start.state, inputs.hamiltonian, max_dim=max_dim)
    if explanation.method is None and max_dim < args.max_dim:
        return replace(explanation, advice=[*explanation.advice, unused_limit_note(args.max_dim)])
    return explanation


def _as_json(explanation: Explanation) -> dict[str, object]:
    methods = {
        name: {
            "fits": report.fits,
            "dim": report.dim,
            "cost": report.cost,
            "reason": report.reason and with_flags(report.reason),
        }
        for name, report in explanation.methods.items()
    }
    advice = list(map(with_flags, explanation.advice))
    return {"methods": methods, "structure": explanation.structure, "advice": advice}


def _describe_algebra(args: Namespace, inputs: Inputs) -> Summary:
    """Return the `dim`, `algebra`, `center` and `ideals` of the generators' Lie algebra.

    What is past the size limit stays None. A method may fit all the same, as it does for UCCSD.
    """
    description: Summary = dict.fromkeys(("dim", "algebra", "center", "ideals"))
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
