"""What to try after a search that has not converged."""

from argparse import Namespace

from gsim_jax._cli.ansatz import Ansatz
from gsim_jax._cli.search import Search
from gsim_jax._cli.target import Target


def advice(args: Namespace, ansatz: Ansatz, search: Search, target: Target) -> str:
    """Return a few lines of remedies, with the likeliest first."""
    remedies = []
    if search.steps >= args.steps and min(search.runs, key=min) is search.runs[-1]:
        remedies.append(f"--steps {4 * args.steps}, since they ran out during the best run")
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
    remedies.append("more --restarts and --steps, or another --seed")

    if target.exact is None:
        verdict = "The exact energy is unknown, and too few runs agree on a minimum."
    else:
        verdict = f"The energy is {search.energy - target.exact:.3g} above the exact one."
    where = "" if args.out is None else ", with another --out"
    return "\n  ".join([f"Not converged. {verdict} Try{where}:", *remedies])
