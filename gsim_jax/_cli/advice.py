"""What to try after a search that has not converged."""

from argparse import Namespace

from gsim_jax._cli.job import Ansatz
from gsim_jax._cli.search import Search
from gsim_jax._cli.target import Target


def advice(args: Namespace, ansatz: Ansatz, search: Search, target: Target) -> str:
    """A few lines, with the likeliest remedy first."""
    remedies = []
    if search.steps >= args.steps:
        remedies.append(f"--steps {4 * args.steps}, since the steps ran out")
    if args.state != "auto":
        remedies.append(
            "no --state, which chooses one: the gates may conserve a parity or a particle number "
            "in which yours differs from the ground state"
        )
    remedies.append(f"--layers {2 * ansatz.circuit.layers}, for twice the depth")
    if args.generators is None:
        remedies.append("--generators FILE, with gates that break a symmetry of the terms")
    else:
        remedies.append("no --generators, or more of them: yours may not reach the ground state")
    if len(search.runs) > args.restarts:
        remedies.append("more --restarts, or another --seed")

    if target.exact is None:
        verdict = "The exact energy is unknown, and too few runs agree on a minimum."
    else:
        verdict = f"The energy is {search.energy - target.exact:.3g} above the exact one."
    where = "" if args.out is None else ", with another --out"
    return "\n  ".join([f"Not converged. {verdict} Try{where}:", *remedies])
