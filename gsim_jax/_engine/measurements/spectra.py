"""Entropies as sums over a spectrum, with derivatives that hold where it is degenerate or zero."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from gsim_jax._engine.forms import times
from gsim_jax._preprocess import measurements

#: Takes one eigenvalue and one further number. It must vanish at zero.
Term = Callable[[jax.Array, jax.Array], jax.Array]

#: Eigenvalues whose relative gap is below this count as equal in second derivatives.
_DEGENERATE = 1e-6
#: No power of an eigenvalue's ratio to the reference passes e to this.
_MAX_EXPONENT = 30.0
#: Below this squared mean, a mode's entropy comes from its series.
_NEARLY_MIXED = 1e-4


class Spectrum(NamedTuple):
    """Of a Hermitian `matrix`, or of M†M for a `matrix` M = left √values right†."""

    matrix: jax.Array
    values: jax.Array
    right: jax.Array
    left: jax.Array | None

    @property
    def floor(self) -> float:
        has_roots = self.left is not None
        return measurements.LEAST_SINGULAR_VALUE**2 if has_roots else measurements.LEAST_EIGENVALUE


def of_density(matrix: jax.Array) -> Spectrum:
    values, vectors = _one_at_a_time(jnp.linalg.eigh, matrix)
    return Spectrum(matrix, values, vectors, None)


def of_factor(matrix: jax.Array) -> Spectrum:
    """Singular values keep the digits that their squares would lose near zero."""
    tall = matrix if matrix.shape[-2] >= matrix.shape[-1] else matrix.mT
    left, roots, right = _one_at_a_time(
        functools.partial(jnp.linalg.svd, full_matrices=False), tall
    )
    return Spectrum(tall, roots**2, right.conj().mT, left)


def _one_at_a_time(decompose: Callable[..., Any], matrix: jax.Array) -> Any:
    """Also under `vmap`: two batched calls of LAPACK at once can deadlock XLA's threads."""
    function = jax.custom_batching.sequential_vmap(lambda one: tuple(decompose(one)))
    for _ in range(matrix.ndim - 2):
        function = jax.vmap(function)
    return function(jax.lax.stop_gradient(matrix))


def entropy(stacks: Sequence[Spectrum], log_counts: Sequence[jax.Array], order: float) -> jax.Array:
    """Of a state with these stacks of blocks. A block stands for exp(log_count) equal ones."""
    power = order - 1
    logs = [
        jnp.log(jnp.maximum(own.values, own.floor)) - counts[:, None]
        for own, counts in zip(stacks, log_counts)
    ]
    # Measured from the mean logarithm, the powers add up to at least one, and nothing cancels.
    reference: Any = sum(jnp.sum(own.values * log) for own, log in zip(stacks, logs))
    if power > 0:
        largest = jnp.stack([log.max() for log in logs]).max()
        reference = jnp.maximum(reference, largest - _MAX_EXPONENT / power)

    def term(value: jax.Array, shift: jax.Array) -> jax.Array:
        return value * _expm1_by(power, jnp.log(value) - shift)

    sums = jax.vmap(functools.partial(spectral_sum, term))
    total: Any = sum(sums(own, counts + reference).sum() for own, counts in zip(stacks, log_counts))
    return -reference - _log1p_by(power, total)


def mode_entropy(order: float, impurity: jax.Array, _: jax.Array) -> jax.Array:
    """Of a pair of modes with the mean ν, from 1 - ν². It is smooth in that, but not in ν."""
    power = order - 1
    square = 1 - impurity
    is_mixed = square < _NEARLY_MIXED / max(order, 1.0) ** 2
    second = (order - 2) * (order - 3) * square / 12
    third = second * (order - 4) * (order - 5) * square / 30
    series = math.log(2) - _log1p_by(power, order * square / 2 * (1 + second + third))

    safe = jnp.where(is_mixed, 0.5, impurity)
    rare = safe / (2 + 2 * jnp.sqrt(1 - safe))
    usual = jnp.log1p(-rare)
    exact = -usual - _log1p_by(power, rare * _expm1_by(power, jnp.log(rare) - usual))
    return jnp.where(is_mixed, series, exact)


def _expm1_by(power: float, x: jax.Array) -> jax.Array:
    return jnp.expm1(power * x) / power if power else x


def _log1p_by(power: float, x: jax.Array) -> jax.Array:
    return jnp.log1p(power * x) / power if power else x


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def spectral_sum(term: Term, spectrum: Spectrum, argument: jax.Array) -> jax.Array:
    """The sum of the term over the eigenvalues. Only `spectrum.matrix` is differentiated."""
    terms = _on_values(term, spectrum, argument)
    return jnp.where(spectrum.values <= spectrum.floor, 0.0, terms).sum()


@spectral_sum.defjvp
def _spectral_sum_jvp(term: Term, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    slope = jnp.sum(_gradient(term, *primals).conj() * tangents[0].matrix).real
    return spectral_sum(term, *primals), slope


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _gradient(term: Term, spectrum: Spectrum, argument: jax.Array) -> jax.Array:
    slopes = _on_values(jax.grad(term), spectrum, argument)
    if spectrum.left is None:
        return _matrix(spectrum.right, slopes, spectrum.right)
    roots = jnp.sqrt(jnp.where(spectrum.values <= spectrum.floor, 0.0, spectrum.values))
    return _matrix(spectrum.left, 2 * roots * slopes, spectrum.right)


@_gradient.defjvp
def _gradient_jvp(term: Term, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """By the divided differences of the slopes (Daleckii and Krein)."""
    spectrum, argument = primals
    matrix, _, right, left = spectrum
    change = tangents[0].matrix
    values = jnp.maximum(spectrum.values, spectrum.floor)
    slopes = _on_values(jax.grad(term), spectrum, argument)
    bends = _on_values(jax.grad(jax.grad(term)), spectrum, argument)
    bends = jnp.where(spectrum.values <= spectrum.floor, 0.0, bends)
    gaps = values[:, None] - values[None]
    is_close = jnp.abs(gaps) <= _DEGENERATE * values[:, None]
    ratios = (slopes[:, None] - slopes[None]) / jnp.where(is_close, 1.0, gaps)
    ratios = jnp.where(is_close, (bends[:, None] + bends[None]) / 2, ratios)

    half = change / 2 if left is None else times(matrix.conj().T, change)
    in_basis = times(right.conj().T, times(half + half.conj().T, right))
    inner = times(right, times(ratios.astype(right.dtype) * in_basis, right.conj().T))
    if left is not None:
        inner = 2 * (times(matrix, inner) + times(change, _matrix(right, slopes, right)))
    return _gradient(term, *primals), inner


def _on_values(term: Term, spectrum: Spectrum, argument: jax.Array) -> jax.Array:
    return jax.vmap(term, (0, None))(jnp.maximum(spectrum.values, spectrum.floor), argument)


def _matrix(left: jax.Array, values: jax.Array, right: jax.Array) -> jax.Array:
    return times(left * values.astype(left.dtype)[None], right.conj().T)
