"""What a method hands to the engine: a start array, gates, noise and a measurement."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .gates import ScheduledGates
from .measurements import Constant, Measurement, Postprocessing
from .noise import RowNoise


class SpinMatrices(NamedTuple):
    """Density matrices or observables as whole spin blocks, which noise mixes with each other.

    `values` has the shape (items, spins, n + 1, n + 1), from the largest spin down. A Hermitian
    block B is held as the real matrix Re B + Im B, padded with zeros.
    """

    values: Array

    def identities(self) -> Array:
        """Return the identity on each block as real columns. Propagated, it gives the unitary."""
        _, spins, side, _ = self.values.shape
        identities = np.zeros((spins, 2 * side, side))
        for block in range(spins):
            index = np.arange(side - 2 * block)
            identities[block, 2 * index, index] = 1.0
        return identities


class Rounding(NamedTuple):
    """The factor by which a basis can magnify rounding errors, and the warning if that matters."""

    growth: float
    #: A template for `str.format`, with the fields {error} and {precision}.
    warning: str


@dataclass(frozen=True, kw_only=True)
class Representation:
    """A problem as plain arrays.

    The engine takes `initial` through the gates and the noise, and then measures it. In the
    Schrödinger picture, `initial` holds the states. In the Heisenberg picture it holds the
    observables, and meets the inverse gates from the last to the first.
    """

    #: The size of the method's basis: its strings, modes or amplitudes.
    dim: int
    #: Real columns as (blocks, rows, columns), or whole spin blocks. No gate couples two symmetry
    #: blocks, and row r of block b is row b * rows + r of the couplings.
    initial: Array | SpinMatrices
    is_heisenberg: bool
    gates: ScheduledGates
    #: The tables for noise, if the basis is made of Pauli strings or Gell-Mann matrices.
    noise: RowNoise | None = None
    measurement: Measurement
    #: None, unless the basis itself can lose digits.
    rounding: Rounding | None = None

    @functools.cached_property
    def start(self) -> Array:
        """The array (blocks, rows, columns) that the gates rotate: `initial`, or its identities."""
        return self.initial.identities() if isinstance(self.initial, SpinMatrices) else self.initial

    @property
    def rounding_growth(self) -> float:
        return self.rounding.growth if self.rounding else 1.0

    def with_gates(self, **changes: object) -> "Representation":
        """Return a copy in which these fields of `gates` are replaced."""
        return replace(self, gates=replace(self.gates, **changes))  # type: ignore[arg-type]

    def with_labels(self, labels: tuple[str, ...]) -> "Representation":
        return replace(self, measurement=self.measurement._replace(labels=labels))

    def then(self, outputs: int, *steps: Postprocessing) -> "Representation":
        """Return a copy whose measurement ends with these steps, and then has `outputs` columns."""
        own = self.measurement
        return replace(self, measurement=own._replace(steps=own.steps + steps, outputs=outputs))

    def plus(self, constant: Array) -> "Representation":
        """Return a copy that adds an array of shape (states, outputs) to the result."""
        bare, own = self.split_constant()
        total = constant if own is None else own + constant
        return bare.then(self.measurement.outputs, Constant(total)) if total.any() else bare

    def split_constant(self) -> "tuple[Representation, Array | None]":
        """Return a copy without the constant that the measurement adds last, and that constant."""
        steps = self.measurement.steps
        if not steps or not isinstance(steps[-1], Constant):
            return self, None
        bare = replace(self, measurement=self.measurement._replace(steps=steps[:-1]))
        return bare, steps[-1].values
