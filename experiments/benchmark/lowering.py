"""What a gradient becomes when it is lowered for CUDA, which needs no such device."""

from collections.abc import Callable, Iterator
from typing import Any

import jax

import gsim_jax as gs
from experiments._models import ising, ising_strings
from experiments.benchmark.measure import Row, angles, at_most

N = 100


def rows() -> Iterator[Row]:
    ring = gs.Circuit(ising_strings(N, periodic=True), N)
    on_ring = gs.expectation(ring, gs.states.plus(N), " + ".join(ising_strings(N, periodic=True)))
    circuit, energy, _ = ising(N, N)
    steps = sequential_steps(jax.value_and_grad(energy), angles(*circuit.shape))
    yield at_most(f"Sequential loop steps of a gradient, Ising chain, n = L = {N}", steps, 100)
    steps = sequential_steps(jax.value_and_grad(on_ring), angles(*ring.shape))
    yield at_most("The same on a ring", steps, 200)


def sequential_steps(function: Callable[..., Any], *arguments: Any) -> int:
    """The iterations of all loops, with nested ones multiplied. Each must have a fixed length."""
    lowered = jax.jit(function).trace(*arguments).lower(lowering_platforms=("cuda",))
    module = lowered.compiler_ir("stablehlo")
    functions = {own.name.value: own.body for own in module.body if hasattr(own, "body")}

    def in_region(region: Any) -> int:
        return sum(of_operation(own.operation) for block in region for own in block)

    def of_operation(operation: Any) -> int:
        if operation.name == "func.call":
            return in_region(functions[operation.attributes["callee"].value])
        if operation.name == "stablehlo.while":
            condition, body = operation.regions
            return _length(condition) * max(in_region(body), 1)
        return max(map(in_region, operation.regions), default=0)  # the longest branch

    return in_region(functions["main"])


def _length(condition: Any) -> int:
    """A scan counts up from zero, and its condition compares the count with a constant."""
    *_, comparison, _ = condition.blocks[0]
    return int(comparison.operands[1].owner.attributes["value"].get_splat_value())
