"""Circuits and their schedules as entries of a JSON header, and back."""

import numpy as np

from gsim_jax._circuits.circuit import Circuit, Layers
from gsim_jax._circuits.formulas import Formula, Formulas
from gsim_jax._circuits.noise import channel_of, pauli_channel
from gsim_jax._circuits.parts import Gates, Rotation, evolution, gate, rotation
from gsim_jax._circuits.sequence import (
    Imported,
    Part,
    Sequence,
    angle_count,
    flatten_sequence,
    sequence,
    unflatten_sequence,
)
from gsim_jax._preprocess import Operator, ir, paulis, whole_number
from gsim_jax._storage.archive import Header, Json
from gsim_jax._storage.integrity import damage, require

#: JSON is read and written by recursion, so sequences that nest more deeply are flattened.
_MAX_JSON_NESTING = 50


def part_entries(part: Part) -> Header:
    """Return a circuit, or any part of a sequence, as JSON. A plain circuit has no "kind"."""
    if isinstance(part, Sequence):
        return _sequence_entries(part)
    if isinstance(part, Imported):
        formulas = {"formulas": part.formulas.formulas, "count": part.formulas.count}
        resets = {"resets": part.resets} if part.resets else {}
        return {"kind": "imported", "body": part_entries(part.body), **formulas, **resets}
    if isinstance(part, Rotation):
        return {"kind": "rotation", "generator": _text(part.generator), "angle": part.angle}
    if isinstance(part, Gates):
        return {
            "kind": "gate",
            "name": part.name,
            "qubits": [q for targets in part.qubits for q in targets],
        }
    if not isinstance(part, Layers):
        errors = [[f"{x:x}", f"{z:x}", float(p)] for (x, z), p in zip(part.strings, part.rates)]
        return {"kind": "channel", "errors": errors}
    entries = {"generators": list(map(_text, part.generators)), "layers": part.layers}
    if not isinstance(part, Circuit):
        return {"kind": "evolution", **entries}
    return {**entries, "noise": None if part.noise is None else list(map(float, part.noise.rates))}


def restore_part(entries: Header) -> Part:
    """Invert `part_entries`, with the checks that the user's own arguments get."""
    match entries.get("kind"):
        case None:
            noise = None if entries["noise"] is None else pauli_channel(*entries["noise"])
            return Circuit(list(map(_operator, entries["generators"])), entries["layers"], noise)
        case "evolution":
            return evolution(list(map(_operator, entries["generators"])), entries["layers"])
        case "sequence":
            return _restore_sequence(entries)
        case "imported":
            formulas = Formulas(list(map(_formula, entries["formulas"])), entries["count"])
            body = restore_part(entries["body"])
            require(isinstance(body, Sequence), "an imported circuit holds no sequence")
            assert isinstance(body, Sequence)
            fits = len(formulas(np.full(formulas.count, np.nan))) == angle_count(body)
            require(fits, "the formulas do not fit the gates")
            resets = tuple(whole_number(q, "A reset qubit") for q in entries.get("resets", ()))
            return Imported(body, formulas, resets)
        case "rotation":
            return rotation(_operator(entries["generator"]), entries["angle"])
        case "gate":
            return gate(entries["name"], *entries["qubits"])
        case "channel":
            errors = entries["errors"]
            strings = [(int(x, 16), int(z, 16)) for x, z, _ in errors]
            return channel_of(strings, [rate for _, _, rate in errors])
    raise damage("a part is of an unknown kind")


def _sequence_entries(whole: Sequence) -> Header:
    """Return a sequence as JSON. A deep one is flattened, and its "nesting" is stored apart.

    The flat sequence runs the same gates, even without that entry.
    """
    parts, nesting = whole.parts, {}
    if whole.totals.depth > _MAX_JSON_NESTING:
        parts, nesting["nesting"] = flatten_sequence(whole, into_loops=False)
    entries = list(map(part_entries, parts))
    return {"kind": "sequence", "parts": entries, "repeat": whole.repeat, **nesting}


def _restore_sequence(entries: Header) -> Sequence:
    parts = list(map(restore_part, entries["parts"]))
    flat = sequence(*parts, repeat=entries["repeat"])
    if "nesting" not in entries:
        return flat
    whole = unflatten_sequence(
        parts, entries["nesting"], lambda inner, times: sequence(*inner, repeat=times)
    )
    fits = isinstance(whole, Sequence) and whole.repeat == flat.repeat
    fits = fits and flatten_sequence(whole, into_loops=False)[0] == flat.parts
    require(fits, "the nesting of a sequence does not fit its parts")
    return whole


def _formula(entry: Json) -> Formula:
    """Turn JSON's lists back into the tuples of a formula."""
    return (entry[0], *map(_formula, entry[1:])) if isinstance(entry, list) else entry


def _text(generator: Operator) -> list[Json]:
    """Return a generator as its text and its number of qubits."""
    return [str(generator), generator.n_qubits]


def _operator(entry: list[Json]) -> Operator:
    """Invert `_text`. Adding zero on n qubits restores the size, which the text does not hold."""
    text, n = entry
    return paulis.parse(text) + Operator(n=n)


def step_entries(step: ir.Step) -> Header:
    """Return a step of a schedule as JSON."""
    if isinstance(step, ir.Loop):
        return {"times": step.times, "steps": list(map(step_entries, step.steps))}
    if isinstance(step, ir.UniformNoise):
        return {"rates": list(map(int, step.rates))}
    if isinstance(step, ir.LocalNoise):
        return {"number": int(step.number)}
    names = ("generators", "first", "strides", "joint")
    return {name: np.asarray(value).tolist() for name, value in zip(names, step)}


def restore_step(entries: Header) -> ir.Step:
    """Invert `step_entries`. The result must still pass `check_schedule`."""
    if "times" in entries:
        return ir.Loop(entries["times"], tuple(map(restore_step, entries["steps"])))
    if "rates" in entries:
        return ir.UniformNoise(tuple(entries["rates"]))
    if "number" in entries:
        return ir.LocalNoise(entries["number"])
    generators, first = (np.array(entries[name], int) for name in ("generators", "first"))
    strides = np.array(entries["strides"], int).reshape(-1, len(first))
    return ir.Segment(generators, first, strides, bool(entries["joint"]))
