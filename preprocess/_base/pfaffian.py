"""Pfaffians of real antisymmetric matrices."""

from .arrays import Array
from .compiling import kernel
from .kernel_types import FloatMatrix


def pfaffian(matrix: Array, rows: Array) -> float:
    """Return the Pfaffian of the submatrix on these rows and the same columns.

    It uses Parlett and Reid's elimination with pivoting, and leaves `matrix` unchanged.
    """
    if len(rows) % 2:
        return 0.0
    return float(_eliminate(matrix[rows[:, None], rows].astype(float, "C")))


@kernel(cost=lambda a: 5 + len(a) ** 2 * (0.5 + len(a) / 12), writes=("a",))
def _eliminate(a: FloatMatrix) -> float:
    size = len(a)
    result = 1.0
    for k in range(0, size, 2):
        pivot = k + 1
        for j in range(k + 2, size):
            if abs(a[k, j]) > abs(a[k, pivot]):
                pivot = j
        if a[k, pivot] == 0:
            return 0.0
        if pivot != k + 1:
            result = -result
            for j in range(size):
                a[k + 1, j], a[pivot, j] = a[pivot, j], a[k + 1, j]
            for i in range(size):
                a[i, k + 1], a[i, pivot] = a[i, pivot], a[i, k + 1]
        result *= a[k, k + 1]
        for i in range(k + 2, size):
            first = a[k, i] / a[k, k + 1]
            second = a[k + 1, i] / a[k, k + 1]
            for j in range(k + 2, size):
                a[i, j] += second * a[k, j] - first * a[k + 1, j]
    return result
