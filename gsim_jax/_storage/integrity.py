"""Checks that a stored function is whole, and that its arrays fit each other.

The kernel checks no bounds and XLA clamps indices, so a damaged file must be stopped here.
"""

import math

import numpy as np

from gsim_jax._preprocess import Array, GsimError, Representation, ir, measurements
from gsim_jax._storage.archive import Header

#: A larger Pauli weight, or more orbits than 500 qubits have, is taken for damage.
_MAX_PAULI_WEIGHT = 2**24
_MAX_ORBITS = math.comb(500 + 3, 3)


def damage(fault: str) -> GsimError:
    """Return the error for a file that has this fault."""
    return GsimError(f"the file is damaged: {fault}. Restore it, or make it again.")


def require(condition: object, fault: str) -> None:
    """Report the file as damaged, with this fault, unless the condition holds."""
    if not condition:
        raise damage(fault)


def check_start(start: Array, spin_blocks: Array | None) -> None:
    """Check that the start array is (blocks, rows, columns), and fits any spin blocks."""
    check_numbers("start", start, (None, None, None))
    require(start.size, "'start' is empty")
    if spin_blocks is not None:
        blocks, rows, columns = start.shape
        check_numbers("blocks", spin_blocks, (None, blocks, columns, columns))
        require(
            (blocks, rows) == ((columns + 1) // 2, 2 * columns), "the spin blocks are not whole"
        )


def check_form(form: measurements.Form, start: Array, spin_blocks: Array | None) -> int:
    """Check the form against the start array. Return how many states or observables that has."""
    blocks, rows, columns = start.shape
    if isinstance(form, measurements.QuadraticForm):
        require(spin_blocks is None, "the measurement does not fit the spin blocks")
        _check_quadratic(form, blocks, rows, columns)
        propagated = form.weights.shape[1]
        features = len(form.entries) + sum(map(len, form.monomials))
    elif spin_blocks is not None:
        propagated, features = len(spin_blocks), blocks * columns * columns
    else:
        require(blocks == 1, "it lacks its quadratic form")
        propagated, features = columns, rows
    check_numbers("matrix_data", form.matrix.data, (None,))
    require(form.matrix.shape[1] == features, "the measurement does not fit the rest")
    return propagated


def check_representation(representation: Representation, generators: int, noisy: bool) -> None:
    """Check the gates and the noise against the start array and the number of generators."""
    require(type(representation.dim) is int and representation.dim >= 0, "'dim' is no size")
    require(isinstance(representation.is_heisenberg, bool), "'backwards' is neither true nor false")
    _check_couplings(representation, generators)
    if representation.gates.pauli_rotations is not None:
        _check_pauli_rotations(
            representation.gates.pauli_rotations, representation.start.shape, generators
        )
    if isinstance(representation.initial, ir.SpinMatrices):
        has_form = isinstance(representation.measurement.first, measurements.Form)
        require(noisy or not has_form, "it has noisy spin blocks, but no noise")
    if representation.noise is not None:
        shape = (representation.start.shape[1], 3)
        _check_indices("letters", representation.noise.letters, shape, _MAX_PAULI_WEIGHT)


def check_orbits(representation: Representation) -> None:
    """Check that the size of the basis fits the orbits on a plausible number of qubits."""
    assert representation.noise is not None
    orbits = math.comb(int(representation.noise.letters.sum(1).max()) + 3, 3)
    require(orbits <= representation.dim <= _MAX_ORBITS, "'dim' does not fit the orbits")


def check_schedule(representation: Representation, generators: int, rates: int) -> None:
    """Check that each step points to generators, angles, rates and dampings that exist."""
    dampings = representation.noise.dampings if representation.noise else ()
    for step, counts in ir.leaf_steps(representation.gates.schedule.steps):
        require(all(type(count) is int and count > 0 for count in counts), "a loop has no length")
        if isinstance(step, ir.Segment):
            _check_indices("generators", step.generators, step.first.shape, generators)
            _check_indices("strides", step.strides, (len(counts), len(step.first)), math.inf)
            last = step.first + (np.array(counts, int) - 1) @ step.strides
            _check_indices(
                "first",
                np.append(step.first, last),
                (None,),
                representation.gates.schedule.angles + 1,
            )
        elif isinstance(step, ir.UniformNoise):
            _check_indices("rates", np.array(step.rates) + 1, (3,), rates + 1)
        else:
            _check_indices("number", np.array(step.number), (), len(dampings))
    for loss, rate, kind, power in dampings:
        _check_indices("loss", loss, (None,), len(loss))
        _check_indices("rate", rate, loss.shape, rates)
        _check_indices("kind", kind, (representation.start.shape[1], None), loss.max(initial=0) + 1)
        _check_indices("power", power, kind.shape, _MAX_PAULI_WEIGHT)


def check_function(representation: Representation, stored: Header, generators: int) -> None:
    """Check that the states and outputs are as many as the stored kind of function expects."""
    states, outputs = representation.measurement[1:3]
    many_states = stored["many_states"]
    require(many_states is True or (many_states is False and states == 1), "the states do not fit")
    kind = stored["kind"]
    fields = stored["fields"]
    if kind in ("expectation", "overlaps"):
        fits = fields == [True] or (fields == [False] and outputs == 1)
    elif kind == "correlations":
        fits = fields == [math.isqrt(outputs)] and math.isqrt(outputs) ** 2 == outputs
    elif kind in ("entropy", "sampler"):
        fits = not fields and not representation.measurement.is_affine
    elif kind == "fisherinformation":
        fits = not fields and isinstance(representation.measurement.first, measurements.Fisher)
    else:
        labels = representation.measurement.labels
        require(len(set(map(len, labels))) == 1, "the labels are not of one length")
        require(set("".join(labels)) <= {"0", "1"}, "the labels are no bit strings")
        outputs_per_label = 2 if kind == "amplitudes" else 1
        fits = not fields and outputs == len(labels) * outputs_per_label
    require(fits, "the number of outputs does not fit the function")
    if kind == "amplitudes":
        check_numbers("shifts", representation.gates.identity_parts, (generators,))


def _check_couplings(representation: Representation, generators: int) -> None:
    angle, factor, row, col, value = representation.gates.couplings
    blocks, rows, _ = representation.start.shape
    check_numbers("value", value, (None,))
    _check_indices("angle", angle, (None,), generators)
    require(len(np.unique(angle)) == generators, "the gates do not fit the generators")
    _check_indices("factor", factor, value.shape, len(angle))
    _check_indices("row", row, value.shape, blocks * rows)
    _check_indices("col", col, value.shape, blocks * rows)
    require(((row != col) & (row // rows == col // rows)).all(), "a gate couples the wrong rows")


def _check_pauli_rotations(
    rotations: ir.PauliRotations, shape: tuple[int, ...], generators: int
) -> None:
    blocks, rows, _ = shape
    require(
        blocks == 1 and rows >= 16 and rows.bit_count() == 1,
        "the Pauli rotations do not fit 'start'",
    )
    check_numbers("turns_rate", rotations.rate, (None,))
    check_numbers("turns_fixed", rotations.fixed, rotations.rate.shape)
    for name, array, size in zip(
        ("generator", "flips", "signs", "power"), rotations, (generators, rows // 2, rows // 2, 4)
    ):
        _check_indices(f"turns_{name}", array, rotations.rate.shape, size)


def _check_quadratic(
    quadratic: measurements.QuadraticForm, blocks: int, rows: int, columns: int
) -> None:
    check_numbers("weights", quadratic.weights, (blocks, None, None))
    _, items, width = quadratic.weights.shape
    require(isinstance(quadratic.paired, bool), "'paired' is neither true nor false")
    require(items * width == columns, "'weights' does not fit 'start'")
    require(not quadratic.paired or width % 2 == 0, "'weights' does not come in pairs")
    _check_shape("entries", quadratic.entries, (None, 3))
    _check_indices("entries", quadratic.entries, (None, 3), np.array([blocks, rows, rows]))
    for number, monomial in enumerate(quadratic.monomials):
        _check_indices(f"monomials_{number}", monomial, (None, None), len(quadratic.entries))
        require(monomial.shape[1] > 1, f"'monomials_{number}' holds no products")
    if quadratic.monomials or quadratic.scale is not None:
        check_numbers("scale", quadratic.scale, (blocks, items))


def check_numbers(name: str, array: Array | None, shape: tuple[int | None, ...]) -> None:
    """Require finite float64 numbers in this shape, where None stands for any length."""
    _check_shape(name, array, shape)
    assert array is not None
    require(array.dtype == np.float64 or not array.size, f"'{name}' is not in float64")
    require(np.isfinite(array).all(), f"'{name}' is not finite")


def _check_indices(
    name: str, array: Array, shape: tuple[int | None, ...], size: float | Array
) -> None:
    """Require integers from 0 to below `size`, which may have an entry for each column."""
    require(array.dtype.kind == "i", f"'{name}' holds no whole numbers")
    require(((array >= 0) & (array < size)).all(), f"'{name}' points outside its arrays")
    _check_shape(name, array, shape)


def _check_shape(name: str, array: Array | None, shape: tuple[int | None, ...]) -> None:
    require(array is not None, f"it lacks the entry '{name}'")
    assert array is not None
    lengths_fit = all(wanted in (None, found) for wanted, found in zip(shape, array.shape))
    fits = array.ndim == len(shape) and lengths_fit
    require(fits, f"the shape {array.shape} of '{name}' does not fit the rest")
