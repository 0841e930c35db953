"""The numbers of a PyTree that are trained, as the real arrays that an optimiser sees."""

import itertools
import math
from types import ModuleType

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import GsimError, warn
from gsim_jax._training.control import EitherArray, namespace


def as_arrays(theta: PyTree) -> PyTree:
    """Return `theta` with its floats and NumPy arrays as JAX arrays.

    Integers inside a PyTree are not trained. If `theta` is itself an integer or an integer array,
    it is converted to floats.
    """

    def convert(leaf: object) -> object:
        numeric = isinstance(leaf, np.ndarray) and leaf.dtype.kind in "biu"
        if numeric or isinstance(leaf, float | complex) or eqx.is_inexact_array(leaf):
            return jnp.asarray(leaf)
        return leaf

    is_array = isinstance(theta, np.ndarray | np.generic | jax.Array)
    is_whole = is_array and (jnp.issubdtype(theta.dtype, jnp.integer) or theta.dtype == bool)
    if is_whole or type(theta) is int:
        return jnp.asarray(theta, float)
    converted = jax.tree.map(convert, theta)
    if not any(map(eqx.is_inexact_array, jax.tree.leaves(converted))):
        raise GsimError("theta holds no floating-point numbers to train; write 1.0 for 1.")
    _warn_of_frozen_integers(theta)
    return converted


def _warn_of_frozen_integers(theta: PyTree) -> None:
    """Warn of an integer in a plain list or tuple such as [0, 0.5], which is most likely a slip."""

    def mixes_integers_and_floats(node: PyTree) -> bool:
        if type(node) not in (list, tuple):
            return False
        integers = sum(type(item) is int for item in node)
        floats = sum(isinstance(item, float | complex | np.inexact) for item in node)
        return integers > 0 and floats > 0 and integers + floats == len(node)

    for path, node in jax.tree.leaves_with_path(theta, is_leaf=mixes_integers_and_floats):
        if mixes_integers_and_floats(node):
            index = list(map(type, node)).index(int)
            warn(
                f"theta{jax.tree_util.keystr(path)}[{index}] is the integer {node[index]}, so it "
                f"is not trained. Write {node[index]}.0 to train it, or np.array({node[index]}) "
                "to keep it fixed without this warning."
            )
            return


class TreeLayout:
    """Converts between the user's `theta` and the optimiser's parameters.

    The parameters have theta's structure, so that Optax's masks and labels apply, with None for
    each leaf that is not trained. They share one real `dtype`, which is wide enough for every
    leaf and for the loss. A complex leaf gains a last axis for its real and imaginary parts.
    """

    def __init__(self, theta: PyTree, loss_dtype: DTypeLike) -> None:
        trained, self._fixed = eqx.partition(theta, eqx.is_inexact_array)
        self._dtypes = [leaf.dtype for leaf in jax.tree.leaves(trained)]
        self._structure = jax.tree.structure(trained)
        precisions = [jnp.finfo(dtype) for dtype in self._dtypes]
        bits = max(precision.bits for precision in [*precisions, jnp.finfo(loss_dtype)])
        self.dtype = jnp.dtype(jnp.float64 if bits > 32 else jnp.float32)
        #: The relative spacing of the numbers in the coarsest leaf.
        self.eps = max(float(precision.eps) for precision in precisions)

    def parameters(self, theta: PyTree) -> PyTree:
        return jax.tree.map(self._to_real, eqx.filter(theta, eqx.is_inexact_array))

    def theta(self, parameters: PyTree) -> PyTree:
        def restore(leaf: jax.Array, dtype: DTypeLike) -> jax.Array:
            if jnp.issubdtype(dtype, jnp.complexfloating):
                leaf = jax.lax.complex(leaf[..., 0], leaf[..., 1])
            return leaf if leaf.dtype == dtype else leaf.astype(dtype)

        leaves = map(restore, jax.tree.leaves(parameters), self._dtypes)
        return eqx.combine(jax.tree.unflatten(self._structure, leaves), self._fixed)

    def _to_real(self, leaf: EitherArray) -> EitherArray:
        xp = namespace(leaf)
        if xp.iscomplexobj(leaf):
            leaf = xp.stack([leaf.real, leaf.imag], axis=-1)
        return xp.array(leaf, self.dtype)


class FlatLayout(TreeLayout):
    """A layout whose parameters are one real vector.

    Outside a trace it is a NumPy vector, so that nothing is compiled.
    """

    def __init__(self, theta: PyTree, loss_dtype: DTypeLike) -> None:
        super().__init__(theta, loss_dtype)
        trained = jax.tree.leaves(eqx.filter(theta, eqx.is_inexact_array))
        self._shapes = [
            (*leaf.shape, 2) if jnp.iscomplexobj(leaf) else leaf.shape for leaf in trained
        ]
        self._ends = list(itertools.accumulate(map(math.prod, self._shapes)))

    def parameters(self, theta: PyTree) -> EitherArray:
        trained = jax.tree.leaves(eqx.filter(theta, eqx.is_inexact_array))
        xp: ModuleType = jnp if any(isinstance(leaf, jax.core.Tracer) for leaf in trained) else np
        pieces = [self._to_real(xp.asarray(leaf)).ravel() for leaf in trained]
        return xp.concatenate(pieces)

    def theta(self, parameters: PyTree) -> PyTree:
        pieces = namespace(parameters).split(parameters, self._ends[:-1])
        leaves = [piece.reshape(shape) for piece, shape in zip(pieces, self._shapes)]
        if isinstance(parameters, np.ndarray):
            leaves = jax.device_put(leaves)
        return super().theta(leaves)


def count_runs(thetas: PyTree) -> int:
    """Return the length of the leading axis, which all trained leaves must share."""
    trained = jax.tree.leaves_with_path(eqx.filter(thetas, eqx.is_inexact_array))
    first = trained[0][1].shape[:1]
    for path, leaf in trained:
        if leaf.shape[:1] != first or first in ((), (0,)):
            raise GsimError(
                f"thetas{jax.tree_util.keystr(path)} has shape {leaf.shape}, but every floating-"
                "point leaf needs the same non-empty leading axis, with one row for each run."
            )
    return first[0]


def split_by_run(thetas: PyTree, runs: int) -> tuple[PyTree, PyTree]:
    """Split a PyTree into the arrays with one row for each run, and the leaves that runs share."""

    def has_rows(leaf: object) -> bool:
        return isinstance(leaf, jax.Array) and leaf.shape[:1] == (runs,)

    return eqx.partition(thetas, has_rows)
