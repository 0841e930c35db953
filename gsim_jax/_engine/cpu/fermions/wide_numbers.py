"""Products that may leave the range of a float, as pairs (m, e) that stand for m 2^(400 e)."""

import math

import numpy as np

from gsim_jax._engine.cpu.llvm.values import Pointer, Value, select
from gsim_jax._preprocess import Array

_UNIT = 2.0**400


def wide_numbers(signs: Array | float, logs: Array) -> Array:
    """On the host, return the pair for each sign exp(log), along a new last axis."""
    logs = logs.astype(float)
    numbers = np.empty((*logs.shape, 2))
    numbers[..., 1] = np.rint(np.where(np.isfinite(logs), logs, 0.0) / math.log(_UNIT))
    numbers[..., 0] = signs * np.exp(logs - numbers[..., 1] * math.log(_UNIT))
    return numbers


def multiply(number: Pointer, factor: Value) -> None:
    """Multiply a number by a float, in place."""
    product = number.load(0) * factor
    is_large, is_small = abs(product) > _UNIT**0.5, abs(product) < _UNIT**-0.5
    number.store(0, product * select(is_large, 1 / _UNIT, select(is_small, _UNIT, 1.0)))
    number.add(1, select(is_large, 1.0, select(is_small, -1.0, 0.0)))


def as_float(number: Pointer) -> Value:
    """Return the nearest float. Four units take any number out of the range."""
    value, exponent = number.load(0), number.load(1)
    for units in range(4):
        value *= select(exponent > units, _UNIT, select(exponent < -units, 1 / _UNIT, 1.0))
    return value
