"""Entropies as sums over a spectrum, with derivatives that hold where it is degenerate or zero."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from gsim_jax._engine.forms import matmul
from gsim_jax._preprocess import measurements

#: The summand f(eigenvalue, argument) of a spectral sum. It must vanish at the eigenvalue zero.
Summand = Callable[[jax.Array, jax.Array], jax.Array]

#: Eigenvalues whose relative gap is below this count as equal in second derivatives.
_DEGENERATE = 1e-6
#: No power of an eigenvalue's ratio to the reference exceeds e to this.
_MAX_EXPONENT = 30.0
#: Below this squared mean, a mode's entropy comes from its series.
_NEARLY_MIXED = 1e-4


class Spectrum(NamedTuple):
    """The eigenvalues and eigenvectors `right` of a Hermitian `matrix`, if `left` is None.

    Otherwise they are those of M†M, for the `matrix` M = left √values right†.
    """

    matrix: jax.Array
    values: jax.Array
    right: jax.Array
    left: jax.Array | None

    @property
    def floor(self) -> float:
        """Eigenvalues up to this are rounding, and count as zero."""
        has_roots = self.left is not None
        return measurements.LEAST_SINGULAR_VALUE**2 if has_roots else measurements.LEAST_EIGENVALUE


def of_density(matrix: jax.Array) -> Spectrum:
    """Diagonalise a Hermitian matrix, or a stack of them."""
    values, vectors = _one_at_a_time(jnp.linalg.eigh, matrix)
    return Spectrum(matrix, values, vectors, None)


def of_factor(matrix: jax.Array) -> Spectrum:
    """Return the spectrum of M†M, or of a stack of such, from the singular values of M.

    Those keep the digits that their squares would lose near zero. A wide M is transposed first.
    """
    tall = matrix if matrix.shape[-2] >= matrix.shape[-1] else matrix.mT
    left, roots, right = _one_at_a_time(
        functools.partial(jnp.linalg.svd, full_matrices=False), tall
    )
    return Spectrum(tall, roots**2, right.conj().mT, left)


def _one_at_a_time(
    decompose: Callable[[jax.Array], Iterable[jax.Array]], matrix: jax.Array
) -> tuple[jax.Array, ...]:
    """Decompose a stack of matrices sequentially, also under `vmap`, and with no derivative.

    Two batched calls of LAPACK at once can deadlock XLA's threads.
    """
    function = jax.custom_batching.sequential_vmap(lambda one: tuple(decompose(one)))
    for _ in range(matrix.ndim - 2):
        function = jax.vmap(function)
    return function(jax.lax.stop_gradient(matrix))


def entropy(stacks: Sequence[Spectrum], log_counts: Sequence[jax.Array], order: float) -> jax.Array:
    """Return the Rényi entropy log(tr ρ^order) / (1 - order) of a block-diagonal state ρ.

    Each spectrum is that of a stack of blocks. A block stands for the sum of exp(log_count) equal
    ones. The order 1 gives the von Neumann entropy.
    """
    power = order - 1
    logs = [
        jnp.log(jnp.maximum(spectrum.values, spectrum.floor)) - counts[:, None]
        for spectrum, counts in zip(stacks, log_counts)
    ]
    # Measured from the mean logarithm, the powers add up to at least one, and nothing cancels.
    reference = sum(jnp.sum(spectrum.values * log) for spectrum, log in zip(stacks, logs))
    if power > 0:
        largest = jnp.stack([log.max() for log in logs]).max()
        reference = jnp.maximum(reference, largest - _MAX_EXPONENT / power)

    def term(value: jax.Array, shift: jax.Array) -> jax.Array:
        return value * _expm1_by(power, jnp.log(value) - shift)

    sums = jax.vmap(functools.partial(spectral_sum, term))
    total = sum(
        sums(spectrum, counts + reference).sum() for spectrum, counts in zip(stacks, log_counts)
    )
    return -reference - _log1p_by(power, total)


def mode_entropy(order: float, impurity: jax.Array, _: jax.Array) -> jax.Array:
    """Return the Rényi entropy of a pair of modes with the mean ν, from the impurity 1 - ν².

    The probabilities are (1 ± ν)/2. Near ν = 0 a series in ν² keeps the derivatives finite.
    """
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
    """Return (exp(power x) - 1) / power, or its limit x at the power 0."""
    return jnp.expm1(power * x) / power if power else x


def _log1p_by(power: float, x: jax.Array | float) -> jax.Array:
    """Return log(1 + power x) / power, or its limit x at the power 0."""
    return jnp.log1p(power * x) / power if power else jnp.asarray(x)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def spectral_sum(term: Summand, spectrum: Spectrum, argument: jax.Array) -> jax.Array:
    """Sum the term over the eigenvalues. Only `spectrum.matrix` is differentiated."""
    terms = _on_values(term, spectrum, argument)
    return jnp.where(spectrum.values <= spectrum.floor, 0.0, terms).sum()


@spectral_sum.defjvp
def _spectral_sum_jvp(
    term: Summand, primals: tuple[Spectrum, jax.Array], tangents: tuple[Spectrum, jax.Array]
) -> tuple[jax.Array, jax.Array]:
    derivative = jnp.sum(_gradient(term, *primals).conj() * tangents[0].matrix).real
    return spectral_sum(term, *primals), derivative


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _gradient(term: Summand, spectrum: Spectrum, argument: jax.Array) -> jax.Array:
    """Return the gradient of `spectral_sum` by `spectrum.matrix`."""
    derivatives = _on_values(jax.grad(term), spectrum, argument)
    if spectrum.left is None:
        return _matrix(spectrum.right, derivatives, spectrum.right)
    roots = jnp.sqrt(jnp.where(spectrum.values <= spectrum.floor, 0.0, spectrum.values))
    return _matrix(spectrum.left, 2 * roots * derivatives, spectrum.right)


@_gradient.defjvp
def _gradient_jvp(
    term: Summand, primals: tuple[Spectrum, jax.Array], tangents: tuple[Spectrum, jax.Array]
) -> tuple[jax.Array, jax.Array]:
    """Differentiate by divided differences of the term's derivative (Daleckii and Krein)."""
    spectrum, argument = primals
    matrix, _, right, left = spectrum
    change = tangents[0].matrix
    values = jnp.maximum(spectrum.values, spectrum.floor)
    derivatives = _on_values(jax.grad(term), spectrum, argument)
    curvatures = _on_values(jax.grad(jax.grad(term)), spectrum, argument)
    curvatures = jnp.where(spectrum.values <= spectrum.floor, 0.0, curvatures)
    gaps = values[:, None] - values[None]
    is_close = jnp.abs(gaps) <= _DEGENERATE * values[:, None]
    ratios = (derivatives[:, None] - derivatives[None]) / jnp.where(is_close, 1.0, gaps)
    ratios = jnp.where(is_close, (curvatures[:, None] + curvatures[None]) / 2, ratios)

    half = change / 2 if left is None else matmul(matrix.conj().T, change)
    in_basis = matmul(right.conj().T, matmul(half + half.conj().T, right))
    inner = matmul(right, matmul(ratios.astype(right.dtype) * in_basis, right.conj().T))
    if left is not None:
        inner = 2 * (matmul(matrix, inner) + matmul(change, _matrix(right, derivatives, right)))
    return _gradient(term, *primals), inner


def _on_values(term: Summand, spectrum: Spectrum, argument: jax.Array) -> jax.Array:
    return jax.vmap(term, (0, None))(jnp.maximum(spectrum.values, spectrum.floor), argument)


def _matrix(left: jax.Array, values: jax.Array, right: jax.Array) -> jax.Array:
    """Return left diag(values) right†."""
    return matmul(left * values.astype(left.dtype)[None], right.conj().T)
