"""How a Pauli error on one unknown qubit moves between spin blocks, and which noise they carry."""

import functools

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError

#: A channel whose generator has negative rates undoes errors, and m of them magnify rounding by
#: exp(2m). This many in one layer are admitted.
MAX_UNDONE_ERRORS = 4.0


@functools.lru_cache(maxsize=4)
def error_elements(n: int) -> dict[tuple[int, int], Array]:
    """Return the matrix elements u[d, q][p, k] of σ_+, σ_z and σ_- (q = 1, 0, -1) between spins.

    Each spin block is summed over its copies. By the Wigner-Eckart theorem,
    Σ_i σ_q^i ρ σ_r^i† takes entry (k, l) of block p, whose spin is n/2 - p, to entry
    (k - d - q, l - d - r) of block p + d, times u[d, q][p, k] u[d, r][p, l].
    """
    j = n / 2 - np.arange(n // 2 + 1)[:, None]
    m = j - np.arange(n + 1)
    nonzero = np.where(j > 0, j, np.inf)
    shares = {
        0: (n / 2 + 1) / (2 * nonzero * (j + 1)),
        1: (n / 2 + j + 1) / (2 * nonzero * (2 * j + 1)),
        -1: (n / 2 - j) / (2 * (j + 1) * (2 * j + 1)),
    }
    signed_squares = {
        (0, 1): (j - m) * (j + m + 1),
        (0, 0): 4 * m * np.abs(m),
        (0, -1): (j + m) * (j - m + 1),
        (1, 1): (j - m) * (j - m - 1),
        (1, 0): 4 * (j + m) * (j - m),
        (1, -1): -(j + m) * (j + m - 1),
        (-1, 1): -(j + m + 1) * (j + m + 2),
        (-1, 0): 4 * (j + m + 1) * (j - m + 1),
        (-1, -1): (j - m + 1) * (j - m + 2),
    }
    in_block = m >= -j
    return {
        (d, q): np.where(in_block, np.sign(square) * np.sqrt(shares[d] * np.abs(square)), 0.0)
        for (d, q), square in signed_squares.items()
    }


def require_weak_noise(probabilities: tuple[float, ...], n: int) -> None:
    """Raise GsimError unless the channel is exp(L), for a Lindbladian L with few negative rates."""
    factors = 1 - 2 * (sum(probabilities) - np.array(probabilities))
    if factors.min() > 0:
        rates = (2 * np.log(factors) - np.log(factors).sum()) / 4
        if -n * np.minimum(rates, 0).sum() <= MAX_UNDONE_ERRORS:
            return
    raise GsimError('The noise is too strong for spin blocks; try "orbits".')
