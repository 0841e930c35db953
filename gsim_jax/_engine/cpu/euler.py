"""The Euler angles of merged collective rotations, and their derivatives, in NumPy.

A rotation exp(θ n · J) is held as the unit quaternion (w, x, y, z) = (cos φ, sin φ n / |n|) with
φ = θ |n| / 2, along an array's first axis. Unlike a 3 × 3 matrix, that keeps the sign which
half-integer spins can see.

A run is R = Rz(a) Ry(b) Rx(ε) Rz(c). At the given angles, a, b and c are its Euler angles and ε is
zero. Around them, a stays constant and the other three vary, which they do smoothly even at b = 0
and π. Angles have the shape (..., layers, gates).
"""

import numpy as np

from gsim_jax._preprocess import Array, lowering


def merged_angles(merged: lowering.MergedGates, theta: Array) -> Array:
    """Return the angles of the merged program, from those of the gates."""
    theta = _staggered(merged, theta)
    w, x, y, z = _partial_products(merged, theta)[..., -1]
    # These are (a + c) / 2 and (c - a) / 2. At b = 0 or π, any value will do for one of them.
    mean, half_gap = np.arctan2(z, w), np.arctan2(x, y)
    b = 2 * np.arctan2(np.hypot(x, y), np.hypot(w, z))
    return _appended(theta, mean + half_gap, np.zeros_like(b), b, mean - half_gap)


def merged_tangent(
    merged: lowering.MergedGates, theta: Array, angles: Array, tangent: Array
) -> Array:
    """Return the tangent of the `angles` that `merged_angles` gave, from that of theta."""
    tangent = _staggered(merged, tangent)
    dc, d_epsilon, db = (_jacobian(merged, theta, angles) * tangent[..., merged.gate]).sum(-1)
    return _appended(tangent, dc, d_epsilon, db, np.zeros_like(db))


def gate_gradient(
    merged: lowering.MergedGates, theta: Array, angles: Array, gradient: Array
) -> Array:
    """Return the gradient by theta, from that by the `angles`. It is analytic in all three."""
    of_runs = _of_runs(merged, gradient)
    result = gradient[..., : -4 * len(merged.gate)].copy()
    of_rotations = (_jacobian(merged, theta, angles) * of_runs[:3]).sum(0)
    np.add.at(result.T, merged.gate.T, of_rotations.T)
    if not merged.is_staggered:
        return result
    own, late = np.split(result, 2, axis=-1)
    return own[..., :-1, :] + late[..., 1:, :]


def _jacobian(merged: lowering.MergedGates, theta: Array, angles: Array) -> Array:
    """Return the derivatives of c, ε and b by each rotation's angle, as (3, ..., runs, length).

    That angle changes R by R u · J, where u is its axis, taken back through the rotations before
    it. Rz(c) takes u to dε (1, 0, 0) + db (0, cos ε, -sin ε) + dc (0, 0, 1).
    """
    products = _partial_products(merged, _staggered(merged, theta))
    inverses = np.concatenate([products[:1], -products[1:]])
    axis = (0.0, *np.moveaxis(merged.axis, -1, 0))
    _, x, y, z = _times(inverses, _times(axis, products))
    c, epsilon, _, _ = _of_runs(merged, angles)
    cos, sin = np.cos(c), np.sin(c)
    x, y = cos * x - sin * y, sin * x + cos * y
    return np.stack([z + y * np.tan(epsilon), x, y / np.cos(epsilon)])


def _partial_products(merged: lowering.MergedGates, theta: Array) -> Array:
    """Return the product of each run up to each of its rotations, as (4, ..., runs, length)."""
    rate = np.linalg.norm(merged.axis, axis=-1)
    direction = np.moveaxis(merged.axis, -1, 0) / np.where(rate > 0, rate, 1.0)
    half = theta[..., merged.gate] * (rate / 2)
    sin = np.sin(half)
    products = np.stack([np.cos(half), *(sin * own for own in direction)])
    covered = 1
    while covered < rate.shape[1]:
        products[..., covered:] = _times(products[..., covered:], products[..., :-covered])
        covered *= 2
    return products


def _times(left: Array | tuple[Array | float, ...], right: Array) -> Array:
    """Multiply quaternions. The right one acts first."""
    (a, b, c, d), (w, x, y, z) = left, right
    return np.stack(
        [
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        ]
    )


def _staggered(merged: lowering.MergedGates, theta: Array) -> Array:
    """If runs span two layers, add a layer, and give each the angles of the one before as well."""
    if not merged.is_staggered:
        return theta
    idle = np.zeros_like(theta[..., :1, :])
    return np.concatenate([np.append(theta, idle, -2), np.append(idle, theta, -2)], -1)


def _appended(theta: Array, *of_runs: Array) -> Array:
    """Append c, ε, b and a of each run to the angles of the gates."""
    return np.append(theta, np.stack(of_runs, -1).reshape(*theta.shape[:-1], -1), -1)


def _of_runs(merged: lowering.MergedGates, angles: Array) -> Array:
    """Return the entries for c, ε, b and a, as (4, ..., runs, 1)."""
    runs = len(merged.gate)
    return np.moveaxis(angles[..., -4 * runs :].reshape(*angles.shape[:-1], runs, 1, 4), -1, 0)
