"""Lay out a measurement of one number as the CPU kernel's tables."""

import numpy as np

from gsim_jax._engine.cpu.kernel.tables import LINEAR, PAIRED, QUADRATIC, FormTables
from gsim_jax._engine.forms import is_one_form
from gsim_jax._preprocess import Array, Representation, measurements


def form_of(representation: Representation) -> FormTables[Array, int]:
    """Return the measurement as the kernel's tables. They have no terms unless it `is_one_form`."""
    blocks, height, columns = representation.start.shape
    form = representation.measurement.first
    weights: Array = np.ones((blocks, columns))
    if not is_one_form(representation):
        return _form(LINEAR, np.zeros((0, 3), int), np.zeros(0), weights)
    assert isinstance(form, measurements.Form)
    terms = form.matrix.tocoo()
    if isinstance(form, measurements.LinearForm):
        block, row = np.divmod(terms.col, height)
        return _form(LINEAR, np.stack([block, row, row], axis=1), terms.data, weights)
    weights = form.weights[:, 0]
    if form.scale is not None:
        weights = weights * form.scale
    kind = PAIRED if form.paired else QUADRATIC
    return _form(kind, form.entries[terms.col], terms.data, weights)


def _form(kind: int, entries: Array, coefficient: Array, weights: Array) -> FormTables[Array, int]:
    """Sort the terms by block. `entries` has the shape (terms, 3): a block and two of its rows."""
    order = np.argsort(entries[:, 0], kind="stable")
    return FormTables(
        kind=kind,
        first=np.searchsorted(entries[order, 0], np.arange(len(weights) + 1)).astype(np.uint32),
        rows=np.ascontiguousarray(entries[order, 1:], np.uint32),
        coefficient=np.ascontiguousarray(coefficient[order], np.float64),
        weights=np.array(weights, np.float64, order="C"),
    )
