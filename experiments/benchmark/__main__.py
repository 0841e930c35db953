"""Print every benchmark as a row of a Markdown table."""

import argparse

import jax

from experiments.benchmark import algebra, device, equivariant, ising, reading, sector

GROUPS = {
    module.__name__.rpartition(".")[2]: module
    for module in (ising, algebra, equivariant, sector, device, reading)
}

parser = argparse.ArgumentParser("python -m experiments.benchmark", description=__doc__)
parser.add_argument(
    "groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)}; default: all"
)
chosen = parser.parse_args().groups or list(GROUPS)
if unknown := set(chosen) - set(GROUPS):
    parser.error(f"unknown group {unknown.pop()!r}; choose from {', '.join(GROUPS)}")
jax.config.update("jax_enable_x64", True)
for name in chosen:
    print(f"\n### {name}\n\n| Work | Measured | Target | Met |\n|---|---|---|---|")
    for row in GROUPS[name].rows():
        print("| " + " | ".join(row) + " |", flush=True)
