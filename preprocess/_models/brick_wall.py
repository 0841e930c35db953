"""A rotation as a brick wall of Givens rotations, each of which turns two neighbouring axes."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array


class _Turn(NamedTuple):
    """A turn of the axes k and k + 1. Two steps, one for even k and one for odd, make a layer."""

    step: int
    k: int
    angle: float


def brick_wall(rotation: Array) -> Array:
    """Angles φ[layer, k] whose turns make up `rotation`, with even k before odd in each layer.

    A turn takes (x_k, x_k+1) to (c x_k + s x_k+1, c x_k+1 - s x_k). Entries are zeroed from the
    two sides in turn, as by Clements et al., which needs half the depth of a QR decomposition.
    """
    size = len(rotation)
    before, signs, after = _eliminate(rotation)
    angles = np.zeros((max((size + 1) // 2, 1), size - 1))
    # The signs move to the front, and reverse each turn on their way whose two signs differ.
    for step, k, angle in before:
        angles[step // 2, k] = angle * signs[k] * signs[k + 1]
    for step, k, angle in after:
        angles[step // 2, k] = angle
    _absorb_signs(angles[0], signs)
    return angles


def _eliminate(rotation: Array) -> tuple[list[_Turn], Array, list[_Turn]]:
    """The rotation as turns, then a diagonal of signs, then more turns.

    The lower triangle is zeroed one diagonal at a time from its corner: the even diagonals by
    turning columns, and the odd ones by turning rows.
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
                before.append(_Turn(j, k, angle))
                pair = work.T[k : k + 2]
            else:
                k = last - 1 - diagonal + j
                angle = math.atan2(work[k + 1, j], work[k, j])
                after.append(_Turn(last - j, k, -angle))
                pair = work[k : k + 2]
            cos = math.cos(angle)
            sin = math.sin(angle)
            pair[:] = np.array([[cos, sin], [-sin, cos]]) @ pair
    return before, np.sign(np.diag(work)), after


def _absorb_signs(layer: Array, signs: Array) -> None:
    """Take a diagonal of signs into the first layer, in place, as half turns.

    A half turn at k negates the axes k and k + 1, so one is needed wherever the product of the
    signs up to k is negative. One at odd k must pass the two turns beside it, and reverses them.
    """
    flipped = np.cumprod(signs)[:-1]
    padded = np.pad(flipped, 1, constant_values=1.0)
    layer[::2] *= (padded[:-2] * padded[2:])[::2]
    layer += np.pi * (flipped < 0)
