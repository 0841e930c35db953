"""A representation as named arrays and entries of a JSON header, and back.

Every name in quotes here is a part of the file format, and never changes with the code's names.
"""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import Array, Representation, ir, measurements
from gsim_jax._storage import integrity
from gsim_jax._storage.archive import Header
from gsim_jax._storage.integrity import require
from gsim_jax._storage.measurements import as_tree, checksum, from_tree

_METHODS = ("majorana", "sector", "schur", "orbits", "mggm", "cycles", "strings")
#: These store a schedule of their own.
_RESCHEDULING_METHODS = ("lightcone", "vector")
#: The stored names of each record's fields, in the order of the fields.
_COUPLINGS = ("angle", "factor", "row", "col", "value")
_DAMPING = ("loss", "rate", "kind", "power")
_PAULI_ROTATIONS = tuple(
    f"turns_{name}" for name in ("generator", "flips", "signs", "power", "rate", "fixed")
)
_MATRIX = ("matrix_data", "matrix_indices", "matrix_indptr", "matrix_shape")

Arrays: TypeAlias = dict[str, Array]


def store_representation(method: str, representation: Representation) -> tuple[Header, Arrays]:
    """Return all of the representation but its schedule, as entries of a header and as arrays."""
    header: Header = {
        "method": method,
        "dim": int(representation.dim),
        "backwards": bool(representation.is_heisenberg),
        "labels": list(representation.measurement.labels),
        "quadratic": None,
    }
    arrays = {"start": representation.start}
    _store_measurement(method, representation, header, arrays)

    gates, noise = representation.gates, representation.noise
    arrays.update(zip(_COUPLINGS, gates.couplings))
    if gates.pauli_rotations is not None:
        header["turns"] = True
        arrays.update(zip(_PAULI_ROTATIONS, gates.pauli_rotations))
    if gates.identity_parts is not None:
        arrays["shifts"] = gates.identity_parts
    if isinstance(representation.initial, ir.SpinMatrices):
        arrays["blocks"] = representation.initial.values
    if noise is not None:
        arrays["letters"] = noise.letters
        for number, damping in enumerate(noise.dampings):
            header["dampings"] = number + 1
            arrays.update(zip(_damping_names(number), damping))
    return header, arrays


def restore_representation(
    header: Header, arrays: Arrays, schedule: ir.Schedule, generators: int, is_noisy: bool
) -> Representation:
    """Invert `store_representation`, and check the arrays against each other and the circuit."""
    method = header["method"]
    require(method in _METHODS + _RESCHEDULING_METHODS, "its method is unknown")
    integrity.check_start(arrays["start"], arrays.get("blocks"))
    rotations = [arrays[name] for name in _PAULI_ROTATIONS] if header.get("turns") else None
    gates = ir.ScheduledGates(
        couplings=ir.Couplings(*(arrays[name] for name in _COUPLINGS)),
        schedule=schedule,
        pauli_rotations=ir.PauliRotations(*rotations) if rotations else None,
        identity_parts=arrays.get("shifts"),
        is_rescheduled=method in _RESCHEDULING_METHODS,
    )
    dampings = tuple(
        ir.Damping(*(arrays[name] for name in _damping_names(number)))
        for number in range(header.get("dampings", 0))
    )
    has_letters = "letters" in arrays or method == "orbits" or (is_noisy and "blocks" not in arrays)
    representation = Representation(
        dim=header["dim"],
        initial=ir.SpinMatrices(arrays["blocks"]) if "blocks" in arrays else arrays["start"],
        is_heisenberg=header["backwards"],
        gates=gates,
        noise=ir.RowNoise(arrays["letters"], dampings) if has_letters else None,
        measurement=_restore_measurement(header, arrays, schedule.angles),
    )
    integrity.check_representation(representation, generators, is_noisy)
    if method == "orbits":
        integrity.check_orbits(representation)
        return ir.with_rounding_estimate(representation)
    return representation


def _damping_names(number: int) -> list[str]:
    return [f"damping_{number}_{name}" for name in _DAMPING]


def _store_measurement(
    method: str, representation: Representation, header: Header, arrays: Arrays
) -> None:
    """Add the measurement to the header and the arrays.

    A file always has a form, which may be empty. A constant straight after it is the array
    "offset", and all other steps are the entry "readouts".
    """
    first, states, outputs, steps, _ = representation.measurement
    form = _as_form(first, representation)
    offset = None
    later: tuple[object, ...] = steps
    if isinstance(first, measurements.ArrayMeasurement):
        later = (first, *steps)
    elif steps and isinstance(steps[0], measurements.Constant):
        offset, later = steps[0].values, steps[1:]
    elif method == "majorana":
        assert isinstance(form, measurements.QuadraticForm)
        table = measurements.of_form(form, form.weights.shape[1], representation.is_heisenberg)
        offset = np.zeros((table.states, table.outputs))
    if later:
        header["readouts"] = as_tree((later, (states, outputs)), arrays)
        header["checksum"] = checksum(header["readouts"], arrays)
    if offset is not None:
        arrays["offset"] = offset

    matrix = form.matrix
    arrays.update(
        zip(_MATRIX, (matrix.data, matrix.indices, matrix.indptr, np.array(matrix.shape)))
    )
    if isinstance(form, measurements.QuadraticForm):
        header["quadratic"] = {"paired": form.paired, "monomials": len(form.monomials)}
        arrays |= {"entries": form.entries, "weights": form.weights}
        arrays |= {f"monomials_{number}": factors for number, factors in enumerate(form.monomials)}
        if form.scale is not None:
            arrays["scale"] = form.scale


def _as_form(first: object, representation: Representation) -> measurements.Form:
    """Return the form that a file holds for this first step: the step itself, or an empty one."""
    if isinstance(first, measurements.Form):
        return first
    if isinstance(first, measurements.Fisher):
        form = measurements.QuadraticForm(
            sp.csr_array((1, 0)), np.zeros((0, 3), int), first.weights
        )
        if isinstance(first, measurements.GaussianFisher):
            return form._replace(paired=True, scale=first.probabilities)
        return form
    initial = representation.initial
    features = initial.values[0].size if isinstance(initial, ir.SpinMatrices) else 0
    return measurements.LinearForm(sp.csr_array((0, features)))


def _restore_measurement(header: Header, arrays: Arrays, angles: int) -> measurements.Measurement:
    """Invert `_store_measurement`, for a circuit with so many angles."""
    labels = tuple(header["labels"])
    later: tuple[PyTree, ...] = ()
    shape = None
    if "readouts" in header:
        is_unchanged = header["checksum"] == checksum(header["readouts"], arrays)
        require(is_unchanged, "its measurement changed")
        later, shape = from_tree(header["readouts"], arrays)
    form = _restore_form(header["quadratic"], arrays)
    if shape and isinstance(later[0], measurements.ArrayMeasurement):
        return measurements.Measurement(later[0], shape[0], shape[1], later[1:], labels)

    propagated = integrity.check_form(form, arrays["start"], arrays.get("blocks"))
    if header["kind"] == "fisherinformation":
        return measurements.Measurement(_as_fisher(form), propagated, angles**2)
    measurement = measurements.of_form(form, propagated, header["backwards"])
    if "offset" in arrays or header["method"] == "majorana":
        offset = arrays["offset"]
        integrity.check_numbers("offset", offset, (measurement.states, measurement.outputs))
        later = (measurements.Constant(offset), *later) if offset.any() else later
    outputs = shape[1] if shape else measurement.outputs
    return measurement._replace(outputs=outputs, steps=later, labels=labels)


def _restore_form(quadratic: Header | None, arrays: Arrays) -> measurements.Form:
    data, indices, indptr, shape = (arrays[name] for name in _MATRIX)
    matrix = sp.csr_array((data, indices, indptr), tuple(shape))
    matrix.check_format()
    if quadratic is None:
        return measurements.LinearForm(matrix)
    monomials = tuple(arrays[f"monomials_{number}"] for number in range(quadratic["monomials"]))
    return measurements.QuadraticForm(
        matrix,
        arrays["entries"],
        arrays["weights"],
        quadratic["paired"],
        monomials,
        arrays.get("scale"),
    )


def _as_fisher(form: measurements.Form) -> measurements.Fisher:
    """Return the Fisher measurement whose weights `_as_form` stored in an empty form."""
    is_quadratic = isinstance(form, measurements.QuadraticForm)
    require(is_quadratic, "the measurement does not fit the function")
    assert isinstance(form, measurements.QuadraticForm)
    require(form.paired == (form.scale is not None), "the measurement does not fit the function")
    if form.scale is None:
        return measurements.AmplitudeFisher(form.weights)
    return measurements.GaussianFisher(form.weights, form.scale)
