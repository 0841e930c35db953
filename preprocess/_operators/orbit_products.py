"""Products of Pauli orbits, without expanding them into strings.

The orbit and phase of a product of two strings depend only on their contingency table, which counts
the qubits on which each letter of one meets each letter of the other. So a product of orbits is a
sum over tables, each weighted by the number of ways to realise it (Bärligea, Sims-Goh and Kottmann,
arXiv:2604.16701).
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.compiling import kernel, subroutine
from .._base.counting import binomials, checked_orbit_count, orbit_index, orbit_labels, orbit_sizes
from .._base.kernel_types import FloatCube, FloatMatrix, IntMatrix
from .._base.limits import MAX_DIM, check_entries
from .products import PHASES
from .symmetry import is_permutation_symmetric, orbit_coefficients
from .terms import IDENTITY, PauliSum

#: The kernels write one line (p, q, r, count, pair) for each entry. These are its last columns.
_COUNT = 3
_PAIR = 4
#: The lines that one call of the kernel fills, besides the room that it keeps for one more pair.
_BATCH = 2**16
#: A product holds one number for each orbit and no generators, so it may pass the usual limit.
_MAX_ORBITS = 10 * MAX_DIM


class OrbitProducts(NamedTuple):
    """Entries of S_term A_row = i^parity Σ value A_col. S sums an orbit, and A averages it.

    `term` and `row` are indices in the two lists of factors, and `col` one in `orbit_labels`.
    """

    term: Array
    row: Array
    col: Array
    value: Array


def symmetric_product(left: PauliSum, right: PauliSum, n: int) -> PauliSum | None:
    """Return the product as orbits, or None if a factor is not permutation-symmetric."""
    if not (is_permutation_symmetric(left, n) and is_permutation_symmetric(right, n)):
        return None
    count = checked_orbit_count(n, _MAX_ORBITS)
    terms, left_values = _to_orbits(left)
    rows, right_values = _to_orbits(right)
    per_string = left_values / orbit_sizes(terms, n)
    result = np.zeros(count, complex)
    for parity in (0, 1):
        term, row, col, value = orbit_products(terms, rows, n, parity, MAX_DIM)
        np.add.at(result, col, PHASES[parity] * per_string[term] * right_values[row] * value)
    found = np.flatnonzero(result)
    return from_orbits(orbit_labels(n)[found], result[found], n)


def orbit_products(terms: Array, rows: Array, n: int, parity: int, max_dim: int) -> OrbitProducts:
    """Multiply every orbit in `terms` by every one in `rows`, both of shape (orbits, 3).

    Parity 0 keeps the products of strings that commute, and parity 1 those that anticommute.
    """
    room = math.comb(n + 3, 3)
    sums = np.full((n + 1, n + 1, n + 1), np.nan)
    out = np.empty((room + _BATCH, _PAIR + 1))
    batches = [out[:0]]
    pairs_done = 0
    total = 0
    while pairs_done < len(terms) * len(rows):
        pairs_done, used = _multiply(
            terms, rows, pairs_done, n, binomials(n), parity, sums, room, out
        )
        lines = out[:used]
        batches.append(lines[lines[:, _COUNT] != 0])
        total += len(batches[-1])
        check_entries(total, max_dim, "The generators in orbits")
    entries = np.concatenate(batches)
    row, term = np.divmod(entries[:, _PAIR].astype(np.int64), max(len(terms), 1))
    p, q, r = entries[:, :_COUNT].astype(np.int64).T
    return OrbitProducts(term, row, orbit_index(p, q, r), entries[:, _COUNT])


def from_orbits(labels: Array, values: Array, n: int) -> PauliSum:
    """Return the sum of the orbits `labels` times `values`. The identity becomes a plain term."""
    orbits = dict(zip(map(tuple, labels.tolist()), values.tolist()))
    constant = orbits.pop((0, 0, 0), 0.0)
    return PauliSum({IDENTITY: constant}, n, orbits)


def _to_orbits(operator: PauliSum) -> tuple[Array, Array]:
    """Return the labels, as (orbits, 3), and the coefficients of a symmetric operator."""
    coefficients = orbit_coefficients(operator)
    labels = np.array(list(coefficients), np.int64).reshape(-1, 3)
    return labels, np.array(list(coefficients.values()))


def _cost(terms: Array, rows: Array, *_: object) -> float:
    """A pair has no more tables than there are ways to split either orbit's letters in four."""
    ways = [((k + 1.0) * (k + 2) * (k + 3) / 6).prod(1).sum() for k in (terms, rows)]
    return 10 * len(terms) * len(rows) + 3 * min(ways[0] * len(rows), ways[1] * len(terms))


@kernel(cost=_cost, writes=("sums", "out"))
def _multiply(
    terms: IntMatrix,
    rows: IntMatrix,
    first: int,
    n: int,
    choose: FloatMatrix,
    parity: int,
    sums: FloatCube,
    room: int,
    out: FloatMatrix,
) -> tuple[int, int]:
    """Multiply the pairs (term, row) from number `first` on, while `out` has `room` lines left.

    Return the number of the next pair, and how many lines of `out` were written.
    """
    used = 0
    for pair in range(first, len(terms) * len(rows)):
        if used + room > len(out):
            return pair, used
        term = terms[pair % len(terms)]
        row = rows[pair // len(terms)]
        found = _overlaps(term, row, n, choose, parity, sums, out[used:])
        for k in range(used, used + found):
            out[k, _PAIR] = pair
        used += found
    return len(terms) * len(rows), used


@subroutine
def _overlaps(
    term: Array, row: Array, n: int, choose: Array, parity: int, sums: Array, out: Array
) -> int:
    """Multiply the sum of all `term` strings by one `row` string, table by table.

    In a table, `ab` counts the sites where the term has a and the row has b. Only tables whose
    number of anticommuting sites has the given parity are kept. The loops run over the term's
    letters, so a bounded Pauli weight costs O(1). The signed counts go to `out`, and their number
    is returned. `sums` is scratch space, which is all NaN before and after.
    """
    xs, ys, zs = term[0], term[1], term[2]
    p, q, r = row[0], row[1], row[2]
    s = n - p - q - r
    used = 0
    # Place the term's X's on the row's p X's, q Y's, r Z's and s identities.
    for xx in range(min(xs, p) + 1):
        for xy in range(min(xs - xx, q) + 1):
            x_rest = xs - xx - xy
            for xz in range(max(x_rest - s, 0), min(x_rest, r) + 1):
                xi = x_rest - xz
                ways_x = choose[p, xx] * choose[q, xy] * choose[r, xz] * choose[s, xi]
                # Place its Y's on the sites that are still free.
                p1, q1, r1, s1 = p - xx, q - xy, r - xz, s - xi
                for yx in range(min(ys, p1) + 1):
                    for yy in range(min(ys - yx, q1) + 1):
                        y_rest = ys - yx - yy
                        for yz in range(max(y_rest - s1, 0), min(y_rest, r1) + 1):
                            yi = y_rest - yz
                            ways_y = choose[p1, yx] * choose[q1, yy]
                            ways_y = ways_y * choose[r1, yz] * choose[s1, yi]
                            # Place its Z's. Those that anticommute come first and fix the phase.
                            p2, q2, r2, s2 = p1 - yx, q1 - yy, r1 - yz, s1 - yi
                            for zx in range(min(zs, p2) + 1):
                                for zy in range(min(zs - zx, q2) + 1):
                                    power = (xy + yz + zx - xz - yx - zy) & 3
                                    if power & 1 != parity:
                                        continue
                                    sign = 1 - (power & 2)
                                    ways = sign * ways_x * ways_y * choose[p2, zx] * choose[q2, zy]
                                    z_rest = zs - zx - zy
                                    for zz in range(max(z_rest - s2, 0), min(z_rest, r2) + 1):
                                        zi = z_rest - zz
                                        # The product has a X's, b Y's and c Z's.
                                        a = p2 - zx + xi + yz + zy
                                        b = q2 - zy + yi + xz + zx
                                        c = r2 - zz + zi + xy + yx
                                        if np.isnan(sums[a, b, c]):
                                            sums[a, b, c] = 0.0
                                            out[used, 0] = a
                                            out[used, 1] = b
                                            out[used, 2] = c
                                            used += 1
                                        sums[a, b, c] += ways * choose[r2, zz] * choose[s2, zi]
    # Collect the counts, and clear the scratch space.
    for k in range(used):
        label = int(out[k, 0]), int(out[k, 1]), int(out[k, 2])
        out[k, _COUNT] = sums[label]
        sums[label] = np.nan
    return used
