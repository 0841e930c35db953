"""Decompose a rotation matrix into a brick wall of Givens rotations between neighbouring axes."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array


class _BrickRotation(NamedTuple):
    """A Givens rotation of the axes k and k + 1. A layer is two steps: even k, then odd k."""

    step: int
    k: int
    angle: float


def brick_wall(rotation: Array) -> Array:
    """Return the angles of the Givens rotations that make up `rotation`, as (layers, size - 1).

    Angle [layer, k] takes (x_k, x_k+1) to (c x_k + s x_k+1, c x_k+1 - s x_k), and even k act before
    odd k in each layer. Entries are zeroed alternately from the two sides, as by Clements et al.,
    which needs half the depth of a QR decomposition.
    """
    size = len(rotation)
    before, signs, after = _eliminate(rotation)
    angles = np.zeros((max((size + 1) // 2, 1), size - 1))
    # The signs move to the front, and reverse each rotation they pass whose two signs differ.
    for step, k, angle in before:
        angles[step // 2, k] = angle * signs[k] * signs[k + 1]
    for step, k, angle in after:
        angles[step // 2, k] = angle
    _absorb_signs(angles[0], signs)
    return angles


def _eliminate(rotation: Array) -> tuple[list[_BrickRotation], Array, list[_BrickRotation]]:
    """Factor the matrix into Givens rotations, a diagonal of signs, and more Givens rotations.

    The lower triangle is zeroed one diagonal at a time from its corner: the even diagonals by
    rotating columns, and the odd ones by rotating rows.
    """
    work = rotation.copy()
    last = len(rotation) - 1
    before = []
    after = []
    for diagonal in range(last):
        for j in range(diagonal + 1):
            if diagonal % 2 == 0:
                k = diagonal - j
                angle = math.atan2(-work[last - j, k], work[last - j, k + 1])
                before.append(_BrickRotation(j, k, angle))
                pair = work.T[k : k + 2]
            else:
                k = last - 1 - diagonal + j
                angle = math.atan2(work[k + 1, j], work[k, j])
                after.append(_BrickRotation(last - j, k, -angle))
                pair = work[k : k + 2]
            cos = math.cos(angle)
            sin = math.sin(angle)
            pair[:] = np.array([[cos, sin], [-sin, cos]]) @ pair
    return before, np.sign(np.diag(work)), after


def _absorb_signs(layer: Array, signs: Array) -> None:
    """Absorb a diagonal of signs into the first layer's angles, in place, as rotations by π.

    A rotation by π at k negates the axes k and k + 1, so one is needed wherever the product of the
    signs up to k is negative. One at odd k must pass the two rotations beside it, and reverses
    them.
    """
    flipped = np.cumprod(signs)[:-1]
    padded = np.pad(flipped, 1, constant_values=1.0)
    layer[::2] *= (padded[:-2] * padded[2:])[::2]
    layer += np.pi * (flipped < 0)
