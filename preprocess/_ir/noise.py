"""Pauli noise in a basis of Pauli strings or their sums, where a channel only damps each row."""

from typing import NamedTuple

from .._base.arrays import Array


class Damping(NamedTuple):
    """Channels that multiply row r by Π_w (1 - d[kind[r, w]])^power[r, w].

    The loss d[k] is twice the sum of the error rates with the indices rate[e], over the e with
    loss[e] = k. Those are the errors of one channel that anticommute with the row's string.
    """

    loss: Array
    rate: Array
    kind: Array
    power: Array


class RowNoise(NamedTuple):
    """What the noise steps of a schedule do to each row."""

    #: For `UniformNoise`: the numbers of X's, Y's and Z's in each row's string, as (rows, 3).
    letters: Array
    #: For each `LocalNoise`, by its number.
    dampings: tuple[Damping, ...] = ()
