"""The centre and the simple ideals of any algebra, from the roots of a random element.

In the adjoint representation, the kernel of a generic element is a Cartan subalgebra, and its other
eigenvectors are root vectors. They have distinct eigenvalues, even in ideals of the same type. A
second random element couples only the roots that belong to the same ideal.
"""

import numpy as np
import scipy  # its submodules load on first use
import scipy.sparse as sp

from .._base.arrays import Array, dense_components, groups
from .._base.errors import GsimError
from .._base.limits import check_size
from .adjoint import embed_rows, label_constants
from .algebra import Algebra
from .names import simple_name
from .spanned import SpannedAlgebra

_MAX_DIM = 5000
_TOO_LARGE = "Finding the ideals needs dense matrices of side {}"
#: Relative to the largest root, less than this is rounding.
_ZERO = 1e-9


def split_by_roots(algebra: SpannedAlgebra) -> tuple[Algebra, list[Algebra]]:
    """Return the centre and the simple ideals, or raise GsimError if rounding hides them."""
    check_size(algebra.dim, _MAX_DIM, _TOO_LARGE, None)
    for seed in range(4):
        elements = np.random.default_rng(seed).normal(size=(2, algebra.dim))
        generic, probe = _adjoints(algebra, elements)
        found = _split(generic, probe, elements[1])
        if found is not None:
            center, ideals = found
            return _subalgebra(algebra, center), [_subalgebra(algebra, *ideal) for ideal in ideals]
    raise GsimError("The ideals cannot be told apart in float64. Use simpler coefficients.")


def _subalgebra(algebra: SpannedAlgebra, columns: Array, name: str = "") -> Algebra:
    """Return the subalgebra spanned by orthonormal columns of shape (algebra.dim, dimension)."""

    def find_span() -> sp.csr_array:
        if columns.shape[1] == algebra.dim:
            return algebra.span
        support = algebra.support
        return embed_rows(columns.T @ algebra.span[:, support], support, algebra.space.size)

    return SpannedAlgebra(algebra.space, columns.shape[1], find_span, simple_name=name)


def _adjoints(algebra: SpannedAlgebra, elements: Array) -> list[Array]:
    """Return the adjoint matrix (dim, dim) of each row of `elements`, in the algebra's basis."""
    support = algebra.support
    size = len(support)
    check_size(size, 2 * _MAX_DIM, _TOO_LARGE, None)
    span = algebra.span[:, support]
    on_labels = elements @ span
    adjoints = np.zeros((len(elements), size * size))
    for chunk in np.array_split(np.arange(size), 1 + size * size // 500_000):
        constants = label_constants(algebra.space, support, support[chunk])
        term, row, col = constants.coords
        flat_index = row.astype(np.int64) * size + col
        for weights, adjoint in zip(on_labels, adjoints):
            np.add.at(adjoint, flat_index, weights[chunk[term]] * constants.data)
    return [span @ (span @ adjoint.reshape(size, size).T).T for adjoint in adjoints]


def _real_directions(columns: Array) -> tuple[Array, Array]:
    """Return the left singular vectors and singular values of [Re columns, Im columns]."""
    stacked = np.hstack([columns.real, columns.imag])
    directions, singular_values, _ = np.linalg.svd(stacked, full_matrices=False)
    return directions, singular_values


def _split(
    generic: Array, probe: Array, probe_element: Array
) -> tuple[Array, list[tuple[Array, str]]] | None:
    """Return a basis of the centre, and a basis and a name for each ideal, or None if in doubt.

    `generic` and `probe` are the adjoint matrices of two random elements, and `probe_element` has
    the coordinates of the second. Each basis is made of orthonormal columns.
    """
    values, vectors = scipy.linalg.eigh(1j * generic, driver="evd")
    scale = max(np.abs(values).max(), 1e-3)
    roots = vectors[:, values > _ZERO * scale]
    kernel = vectors[:, np.abs(values) <= _ZERO * scale]
    cartan = _real_directions(kernel)[0][:, : kernel.shape[1]]
    moved = probe @ roots / scale
    links = np.abs(roots.conj().T @ moved) + np.abs(roots.T @ moved)
    # The probe takes a root vector into the Cartan subalgebra along the root, by the root's length.
    along = cartan.T @ moved / (roots.T @ probe_element)

    ideals = []
    tori = [np.zeros((cartan.shape[1], 0))]
    for members in groups(dense_components(links > 1e-6)):
        directions, singular_values = _real_directions(along[:, members])
        torus = directions[:, singular_values > 1e-4 * singular_values[0]]
        lengths = np.linalg.norm(along[:, members], axis=0)
        short = int((lengths < 0.85 * lengths.max()).sum())
        name = simple_name(torus.shape[1], len(members), short)
        root_vectors = 2**0.5 * roots[:, members]
        basis = np.hstack([root_vectors.real, root_vectors.imag, cartan @ torus])
        image = probe @ basis / scale
        if name is None or np.abs(image - basis @ (basis.T @ image)).max() > _ZERO:
            return None
        ideals.append((basis, name))
        tori.append(torus)

    taken = np.hstack(tori)
    if ideals:
        center = cartan @ np.linalg.svd(taken)[0][:, taken.shape[1] :]
    else:
        center = np.eye(len(generic))
    if np.abs(probe @ center).max(initial=0.0) > _ZERO * scale:
        return None
    return center, ideals
