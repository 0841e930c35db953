"""The quantum Fisher matrix of pure states: F_ij = 4 (Re <H_i H_j> - <H_i> <H_j>).

H_i is the generator of angle i, conjugated back to the start of the circuit. This needs derivatives
of the whole array, so it always runs on XLA.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant, start_like
from gsim_jax._engine.forms import swap_pairs
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.measurements.givens_record import givens_recorder
from gsim_jax._engine.stages import GateStage, StageBuilder
from gsim_jax._preprocess import Representation, ir, measurements

#: Derivatives by this many angles go through the circuit together.
_TANGENTS_AT_ONCE = 64


class FisherMatrices:
    """A function from all angles to the matrix of each state, as (states, angles, angles).

    `schedule` is the representation's own, regrouped.
    """

    def __init__(self, representation: Representation, schedule: ir.Schedule) -> None:
        self._representation = representation
        self._angles = representation.gates.schedule.angles
        regrouped = representation.with_gates(schedule=schedule)
        # The recorder takes no loop of several segments, which regrouping may have made.
        self._record = givens_recorder(regrouped) or givens_recorder(representation)
        builder = StageBuilder(representation, "autodiff", "xla")
        self._stages = builder.stages(schedule.steps)

    @property
    def numbers_held(self) -> int:
        """About how many entries its largest array has."""
        matrices = self._representation.measurement.states * self._angles**2
        tangents = 0 if self._record else self._angles * self._representation.start.size
        return max(matrices, tangents)

    def __call__(self, flat: jax.Array) -> jax.Array:
        fisher, states = self._representation.measurement[:2]
        assert isinstance(fisher, measurements.Fisher)
        if not self._stages or not self._angles:
            return jnp.zeros((states, self._angles, self._angles), flat.dtype)
        weights = constant(fisher.weights, flat.dtype)
        if self._record is not None:
            return _of_givens(*self._record(flat), weights[0])
        x, tangents = self._derivatives(flat, weights.shape[1:])
        if isinstance(fisher, measurements.GaussianFisher):
            second, means = _moments_of_modes(fisher, x, tangents, weights)
        else:
            second, means = _moments_of_amplitudes(x, tangents, weights)
        return 4 * (second - means[:, :, None] * means[:, None])

    def _derivatives(
        self, flat: jax.Array, columns: tuple[int, ...]
    ) -> tuple[jax.Array, jax.Array]:
        """Return the final array as (blocks, rows, states, columns), and its derivatives.

        Those have one more leading axis, of angles.
        """
        (stage,) = self._stages
        assert isinstance(stage, GateStage)

        def final(flat: jax.Array) -> jax.Array:
            x = stage.sweeps.forward(stage.angles(flat), start_like(self._representation, flat))
            return x.reshape(*x.shape[:2], *columns)

        def derivative(angle: jax.Array) -> jax.Array:
            direction = (jnp.arange(len(flat), dtype=jnp.int32) == angle).astype(flat.dtype)
            return jax.jvp(final, (flat,), (typed_like(direction, flat),))[1]

        angles = self._angles
        chunks = math.ceil(angles / _TANGENTS_AT_ONCE)
        indices = jnp.arange(chunks * math.ceil(angles / chunks), dtype=jnp.int32)
        tangents = jax.lax.map(jax.vmap(derivative), indices.reshape(chunks, -1))
        return final(flat), tangents.reshape(-1, *tangents.shape[2:])[:angles]


class _GeneratorMoments(NamedTuple):
    """Re <H_i H_j> as (states, angles, angles), and <H_i> up to a sign as (states, angles)."""

    second: jax.Array
    means: jax.Array


def _moments_of_amplitudes(
    x: jax.Array, tangents: jax.Array, weights: jax.Array
) -> _GeneratorMoments:
    """Return the moments from dψ = -i H ψ. Rows 2a and 2a + 1 hold amplitude a."""
    times_i = jnp.stack([-x[:, 1::2], x[:, ::2]], axis=2).reshape(x.shape)
    weighted = tangents * weights[None, :, None]
    return _GeneratorMoments(
        _contract("iprsc,jprsc->sij", weighted, tangents),
        _contract("iprsc,prsc->si", weighted, times_i),
    )


def _moments_of_modes(
    fisher: measurements.GaussianFisher, x: jax.Array, tangents: jax.Array, weights: jax.Array
) -> _GeneratorMoments:
    """Return the moments of Gaussian states, from their normal modes x.

    In those modes, H = Σ K_ab B_ab / 4 for the Majorana bilinears B_ab and K = xᵀ dx. With the
    covariance Γ of the modes, Wick's theorem gives <H> = K·Γ / 4, and in each sector the covariance
    K·(K' - Γ K' Γᵀ) / 8 of two generators.
    """
    probabilities = constant(fisher.probabilities, x.dtype)
    k = _contract("prsa,iprsb->ipsab", x, tangents)
    mode_weights = weights[None, :, :, None, :]
    k_gamma = swap_pairs(k) * mode_weights
    conjugated = swap_pairs(k_gamma.mT) * mode_weights
    means = jnp.trace(k_gamma, axis1=-2, axis2=-1) / 4
    weighted = probabilities[None, :, :, None, None] * k
    covariances = _contract("ipsab,jpsab->sij", weighted, k + conjugated) / 8
    return _GeneratorMoments(
        covariances + _contract("ps,ips,jps->sij", probabilities, means, means),
        _contract("ps,ips->si", probabilities, means),
    )


def _of_givens(first: jax.Array, second: jax.Array, weights: jax.Array) -> jax.Array:
    """Return the Fisher matrices of Gaussian states under Givens rotations.

    The K of `_moments_of_modes` is then p qᵀ - q pᵀ, for the two rows p and q that a rotation
    meets. `first` and `second` hold those as (angles, rotations of an angle, states, columns).
    """
    angles, rotations, states, _ = first.shape
    p, q = (
        jnp.moveaxis(rows, 2, 0).reshape(states, angles * rotations, -1) for rows in (first, second)
    )

    def wedge(other_p: jax.Array, other_q: jax.Array) -> jax.Array:
        def gram(left: jax.Array, right: jax.Array) -> jax.Array:
            return _contract("sic,sjc->sij", left, right)

        return gram(p, other_p) * gram(q, other_q) - gram(p, other_q) * gram(q, other_p)

    by_rotation = wedge(p, q) - wedge(*(swap_pairs(rows) * weights[:, None] for rows in (p, q)))
    return by_rotation.reshape(states, angles, rotations, angles, rotations).sum((2, 4))


def _contract(pattern: str, *arrays: jax.Array) -> jax.Array:
    return jnp.einsum(pattern, *arrays, precision="highest")
