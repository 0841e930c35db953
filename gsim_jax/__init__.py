"""gsim-jax: a differentiable Lie-algebraic simulator of quantum circuits."""

from gsim_jax import states
from gsim_jax._circuit import Circuit, depolarizing, pauli_channel
from gsim_jax._functions import amplitudes, correlations, expectation, probabilities
from preprocess._common import GsimError, TooLargeError
from preprocess._operators.build import cycle, exchange, excitation, orbit, rbs
from preprocess._operators.operator import Operator
from preprocess._operators.reading import pauli, read_operator
from preprocess._algebra.algebra import Algebra
from preprocess._algebra.closure import lie_closure, predicted_variance
