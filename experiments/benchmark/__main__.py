"""Print every benchmark as a row of a Markdown table."""

import argparse

import jax

from experiments.benchmark import (
    algebra,
    cliffs,
    derivatives,
    device,
    equivariant,
    ising,
    latency,
    lowering,
    programs,
    reach,
    reading,
    readouts,
    regret,
    sector,
    sequences,
    solving,
    startup,
    tables,
)

GROUPS = {
    "ising": ising.rows,
    "derivatives": derivatives.rows,
    "lowering": lowering.rows,
    "startup": startup.rows,
    "solving": solving.rows,
    "sequences": sequences.rows,
    "readouts": readouts.rows,
    "cliffs": cliffs.rows,
    "reach": reach.rows,
    "regret": regret.rows,
    "algebra": algebra.rows,
    "tables": tables.rows,
    "equivariant": equivariant.rows,
    "sector": sector.rows,
    "device": device.rows,
    "latency": latency.rows,
    "programs": programs.rows,
    "reading": reading.rows,
}


def main() -> None:
    names = ", ".join(GROUPS)
    parser = argparse.ArgumentParser("python -m experiments.benchmark", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"any of {names}; default: all")
    chosen = parser.parse_args().groups or list(GROUPS)
    for name in chosen:
        if name not in GROUPS:
            parser.error(f"unknown group {name!r}; choose from {names}")
    jax.config.update("jax_enable_x64", True)
    startup.load_kernels()
    for name in chosen:
        print(f"\n### {name}\n\n| Work | Measured | Target | Met |\n|---|---|---|---|")
        for row in GROUPS[name]():
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
