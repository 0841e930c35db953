"""Products of Pauli orbits, by contingency tables."""

import math

import numpy as np

from .._base.arrays import Array
from .._base.compiling import kernel
from .._base.counting import binomials, checked_orbit_count, orbit_index, orbit_labels, orbit_sizes
from .._base.limits import MAX_DIM, check_entries
from .products import PHASES
from .symmetry import is_permutation_symmetric, orbit_coefficients
from .terms import IDENTITY, PauliSum


@kernel
def _overlaps(
    term: Array, row: Array, n: int, choose: Array, parity: int, sums: Array, out: Array
) -> int:
    """Multiply the sum of all `term` strings by one `row` string, table by table.

    In a table, `ab` counts the sites where the term has a and the row has b. Only tables whose
    number of clashing sites has the given parity are kept. The loops run over the term's letters,
    so a term of bounded weight costs O(1). The signed counts go to `out` as (p, q, r, count).
    """
    p, q, r = row[0], row[1], row[2]
    s, used = n - p - q - r, 0
    for xx in range(min(term[0], p) + 1):
        for xy in range(min(term[0] - xx, q) + 1):
            for xz in range(max(term[0] - xx - xy - s, 0), min(term[0] - xx - xy, r) + 1):
                xi = term[0] - xx - xy - xz
                ways_x = choose[p, xx] * choose[q, xy] * choose[r, xz] * choose[s, xi]
                p1, q1, r1, s1 = p - xx, q - xy, r - xz, s - xi
                for yx in range(min(term[1], p1) + 1):
                    for yy in range(min(term[1] - yx, q1) + 1):
                        for yz in range(
                            max(term[1] - yx - yy - s1, 0), min(term[1] - yx - yy, r1) + 1
                        ):
                            yi = term[1] - yx - yy - yz
                            ways_y = (
                                choose[p1, yx] * choose[q1, yy] * choose[r1, yz] * choose[s1, yi]
                            )
                            p2, q2, r2, s2 = p1 - yx, q1 - yy, r1 - yz, s1 - yi
                            for zx in range(min(term[2], p2) + 1):
                                for zy in range(min(term[2] - zx, q2) + 1):
                                    power = (xy + yz + zx - xz - yx - zy) & 3
                                    if power & 1 != parity:
                                        continue
                                    ways = (
                                        (1 - (power & 2))
                                        * ways_x
                                        * ways_y
                                        * choose[p2, zx]
                                        * choose[q2, zy]
                                    )
                                    left = term[2] - zx - zy
                                    for zz in range(max(left - s2, 0), min(left, r2) + 1):
                                        a = p2 - zx + xi + yz + zy
                                        b = q2 - zy + yi + xz + zx
                                        c = r2 - zz + left - zz + xy + yx
                                        if np.isnan(sums[a, b, c]):
                                            sums[a, b, c] = 0.0
                                            out[used, 0], out[used, 1], out[used, 2] = a, b, c
                                            used += 1
                                        sums[a, b, c] += (
                                            ways * choose[r2, zz] * choose[s2, left - zz]
                                        )
    for k in range(used):
        a, b, c = int(out[k, 0]), int(out[k, 1]), int(out[k, 2])
        out[k, 3], sums[a, b, c] = sums[a, b, c], np.nan
    return used


@kernel
def _multiply(
    terms: Array,
    rows: Array,
    first: int,
    n: int,
    choose: Array,
    parity: int,
    sums: Array,
    room: int,
    out: Array,
) -> tuple[int, int]:
    """Entries (p, q, r, count, pair) for the pairs from `first` on, while `out` has `room`."""
    used = 0
    for pair in range(first, len(terms) * len(rows)):
        if used + room > len(out):
            return pair, used
        term, row = terms[pair % len(terms)], rows[pair // len(terms)]
        found = _overlaps(term, row, n, choose, parity, sums, out[used:])
        for k in range(used, used + found):
            out[k, 4] = pair
        used += found
    return len(terms) * len(rows), used


def orbit_products(
    terms: Array, rows: Array, n: int, parity: int, max_dim: int
) -> tuple[Array, ...]:
    """S_term A_row = i^parity Σ value A_col, over products of that parity. Rows are places."""
    room, sums = math.comb(n + 3, 3), np.full((n + 1,) * 3, np.nan)
    out, pieces, done, total = np.empty((room + 2**16, 5)), [np.zeros((0, 5))], 0, 0
    while done < len(terms) * len(rows):
        done, used = _multiply(terms, rows, done, n, binomials(n), parity, sums, room, out)
        pieces.append(out[:used][out[:used, 3] != 0])
        total += len(pieces[-1])
        check_entries(total, max_dim, "The generators in orbits")
    entries = np.concatenate(pieces)
    row, term = np.divmod(entries[:, 4].astype(np.int64), max(len(terms), 1))
    return term, row, orbit_index(*entries[:, :3].astype(np.int64).T), entries[:, 3]


def from_orbits(labels: Array, values: Array, n: int) -> PauliSum:
    orbits = dict(zip(map(tuple, labels.tolist()), values.tolist()))
    return PauliSum({IDENTITY: orbits.pop(IDENTITY, 0.0)}, n, orbits)


def symmetric_product(left: PauliSum, right: PauliSum, n: int) -> PauliSum | None:
    """The product as orbits, or None if a factor lacks the symmetry."""
    if not all(is_permutation_symmetric(operator, n) for operator in (left, right)):
        return None
    count = checked_orbit_count(n, 10 * MAX_DIM)
    first, second = orbit_coefficients(left), orbit_coefficients(right)
    terms, rows = (np.array(list(side), np.int64).reshape(-1, 3) for side in (first, second))
    a, b = np.array(list(first.values())) / orbit_sizes(terms, n), np.array(list(second.values()))
    result = np.zeros(count, complex)
    for parity in (0, 1):
        term, row, col, value = orbit_products(terms, rows, n, parity, MAX_DIM)
        np.add.at(result, col, PHASES[parity] * a[term] * b[row] * value)
    found = np.flatnonzero(result)
    return from_orbits(orbit_labels(n)[found], result[found], n)
