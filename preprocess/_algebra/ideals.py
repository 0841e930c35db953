"""The centre and the simple ideals of any algebra, from the roots of a random element."""

import functools

import numpy as np
import scipy.linalg

from preprocess._algebra.algebra import Algebra, label_constants
from preprocess._algebra.span import spread_out
from preprocess._common import Array, GsimError, check_size
from preprocess._program import groups
from preprocess._representation import linked

MAX_DIM = 5000
_EXCEPTIONAL = {(2, 14): "g2", (4, 52): "f4", (6, 78): "e6", (7, 133): "e7", (8, 248): "e8"}


def split_by_roots(algebra: Algebra) -> tuple[Algebra, list[Algebra]]:
    """A generic element has a distinct eigenvalue on each root, even in ideals of one type."""
    check_size(algebra.dim, MAX_DIM, "Finding the ideals needs dense matrices of side {}", None)
    space, span = algebra._space, algebra._span
    support = np.unique(span.indices).astype(np.int64)

    def part(vectors: Array, name: str = "") -> Algebra:
        @functools.cache
        def find() -> object:
            whole = vectors.shape[1] == algebra.dim
            return span if whole else spread_out(vectors.T @ span[:, support], support, space.size)

        return Algebra(space, vectors.shape[1], find, simple=name)

    for seed in range(4):
        elements = np.random.default_rng(seed).normal(size=(2, algebra.dim))
        a, b = _adjoints(algebra, support, elements)
        if (found := _split(a, b, elements[1])) is not None:
            return part(found[0]), [part(*ideal) for ideal in found[1]]
    raise GsimError("The ideals cannot be told apart in float64. Use simpler coefficients.")


def _adjoints(algebra: Algebra, support: Array, elements: Array) -> list[Array]:
    span, size = algebra._span[:, support], len(support)
    check_size(size, 2 * MAX_DIM, "Finding the ideals needs dense matrices of side {}", None)
    weights, totals = elements @ span, np.zeros((len(elements), size * size))
    for chunk in np.array_split(np.arange(size), 1 + size * size // 500_000):
        constants = label_constants(algebra._space, support, support[chunk])
        term, row, col = constants.coords
        for weight, total in zip(weights, totals):
            np.add.at(
                total, row.astype(np.int64) * size + col, weight[chunk[term]] * constants.data
            )
    return [span @ (span @ total.reshape(size, size).T).T for total in totals]


def _split(a: Array, b: Array, element: Array) -> tuple[Array, list[tuple[Array, str]]] | None:
    """Roots of `a` that `b`, the adjoint of `element`, links belong together. None if unclear."""
    values, vectors = scipy.linalg.eigh(1j * a, driver="evd")
    scale = max(np.abs(values).max(), 1e-3)
    roots, flat = vectors[:, values > 1e-9 * scale], vectors[:, np.abs(values) <= 1e-9 * scale]
    cartan = np.linalg.svd(np.hstack([flat.real, flat.imag]), full_matrices=False)[0][
        :, : flat.shape[1]
    ]
    moved = b @ roots / scale
    links = np.abs(roots.conj().T @ moved) + np.abs(roots.T @ moved)
    # b takes a root vector into the Cartan subalgebra along the root, in proportion to its length.
    along = cartan.T @ moved / (roots.T @ element)
    ideals, used = [], [np.zeros((cartan.shape[1], 0))]
    for members in groups(linked(links > 1e-6)):
        directions, strengths, _ = np.linalg.svd(
            np.hstack([along.real[:, members], along.imag[:, members]]), full_matrices=False
        )
        used.append(directions[:, strengths > 1e-4 * strengths[0]])
        lengths = np.linalg.norm(along[:, members], axis=0)
        name = _name(used[-1].shape[1], len(members), int((lengths < 0.85 * lengths.max()).sum()))
        basis = np.hstack(
            [2**0.5 * roots.real[:, members], 2**0.5 * roots.imag[:, members], cartan @ used[-1]]
        )
        image = b @ basis / scale
        if name is None or np.abs(image - basis @ (basis.T @ image)).max() > 1e-9:
            return None
        ideals.append((basis, name))
    taken = np.hstack(used)
    center = cartan @ np.linalg.svd(taken)[0][:, taken.shape[1] :] if ideals else np.eye(len(a))
    return (center, ideals) if np.abs(b @ center).max(initial=0.0) <= 1e-9 * scale else None


def _name(rank: int, roots: int, short: int) -> str | None:
    """The simple algebra with this rank, and these numbers of positive roots and of short ones."""
    if 2 * roots == rank * (rank + 1):
        return f"su({rank + 1})"
    if roots == rank * (rank - 1):
        return f"so({2 * rank})"
    if roots == rank * rank and short:
        return f"so({2 * rank + 1})" if short == rank else f"sp({rank})"
    return _EXCEPTIONAL.get((rank, rank + 2 * roots))
