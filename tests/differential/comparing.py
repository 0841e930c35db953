"""When a result counts as the oracle's."""

import numpy as np
from scipy.stats import binom

from tests.differential import oracle
from tests.differential.measurements import MEASUREMENTS

SHOTS = 4000
#: The probability with which one statistical test rejects exact samples.
FALSE_ALARM = 1e-13


def assert_close(found, expected, tolerance, what):
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape, f"{what}: shape {found.shape}, not {expected.shape}"
    error = np.abs(found - expected).max(initial=0)
    assert error <= tolerance, (
        f"{what}: off by {error:.2e}, where {tolerance:.0e} is allowed\n"
        f"found    {found.ravel()[:8]}\nexpected {expected.ravel()[:8]}"
    )


def assert_sampled(bits, probabilities):
    """Exact binomial tests of each outcome and of the parity of each set of qubits."""
    n = len(probabilities).bit_length() - 1
    assert bits.shape == (SHOTS, n) and np.isin(bits, (0, 1)).all(), "samples: no rows of bits"
    table = oracle.bit_table(n)
    events = np.vstack([np.eye(2**n), table @ table.T % 2])
    counts = events @ np.bincount(bits @ 2 ** np.arange(n)[::-1], minlength=2**n)
    low, high = (np.clip(events @ probabilities + slack, 0, 1) for slack in (-1e-14, 1e-14))
    tails = np.minimum(binom.cdf(counts, SHOTS, low), binom.sf(counts - 1, SHOTS, high))
    worst = tails.argmin()
    assert tails[worst] > FALSE_ALARM, (
        f"samples: an event of probability {high[worst]:.3g} has {counts[worst]:.0f} of {SHOTS}"
    )


def active_bits(bits, register):
    idle = np.delete(bits, register.places, axis=-1)
    assert (idle == int(register.idle)).all(), "samples: an idle qubit has flipped"
    return bits[..., list(register.places)]


class Reference:
    """The right values of a draw, with an axis for its states, and their derivatives."""

    def __init__(self, draw, labels=None):
        self.draw = draw
        self.oracle = oracle.Oracle(draw)
        self.points = self.oracle.points
        self._listed = labels and [draw.register.index(label) for label in labels]
        self.tolerance = 1e-9 if draw.precision == "float64" else 2e-4
        # The oracle rounds the product of an angle and an eigenvalue.
        self.tolerance *= 1 + np.abs(self.points.all).max() / 1e3
        if draw.measurement == "fisher":  # its oracle takes finite differences
            self.tolerance = max(self.tolerance, 1e-7)

    def __call__(self, point):
        exact = MEASUREMENTS[self.draw.measurement].exact
        table = np.array([exact(own, *self.draw.arguments) for own in self.oracle.finals(point)])
        if self._listed is None:
            return table
        unlisted = np.delete(table, [index for index in self._listed if index >= 0], axis=1)
        assert np.abs(unlisted).max(initial=0) < 1e-9, "labels: a bit string is missing"
        return np.pad(table, ((0, 0), (0, 1)))[:, self._listed]

    def check_value(self, found, point):
        expected = self(point)
        scale = max(np.abs(expected).max(initial=0), 1)
        assert_close(found, expected, self.tolerance * scale, "value")

    def check_slope(self, found, point, directions, weights=None):
        """The derivative along all directions in turn, of the values or their weighted sum.

        Two step sizes show how far the finite difference itself can be trusted.
        """

        def differentiated(at, step, waiting):
            if not waiting:
                return self(at) if weights is None else np.vdot(weights, self(at)).real
            return oracle.slope(
                lambda x: differentiated(x, step, waiting[1:]), at, waiting[0], step
            )

        fine, coarse = (differentiated(point, k * oracle.STEP, list(directions)) for k in (1, 2))
        factor = (100 if self.draw.precision == "float64" else 10) ** len(directions)
        allowed = factor * self.tolerance * max(np.abs(fine).max(initial=0), 1)
        allowed += 10 * np.abs(fine - coarse).max(initial=0)
        assert_close(found, fine, allowed, f"derivative by {self.draw.derivative}")


def weights_like(seed, shape, dtype):
    """The weights of a real number that depends on every output."""
    real, imaginary = np.random.default_rng([seed, 3]).normal(size=(2, *shape))
    return np.asarray(real + 1j * imaginary if np.dtype(dtype).kind == "c" else real, dtype)
