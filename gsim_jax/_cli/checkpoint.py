"""Write a search to a checkpoint, and read back only one that can be resumed.

Every key of the file is spelled out here, so that renaming a field cannot change the format.
"""

import hashlib
import math
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

import gsim_jax as gs
from gsim_jax._cli.ansatz import Inputs
from gsim_jax._cli.search import Search
from gsim_jax._cli.start import StartState, is_label
from gsim_jax._preprocess import Array
from gsim_jax._storage.archive import FIRST_VERSION, read_archive, write_archive

#: From this format version on, a checkpoint names its start state.
_START_VERSION = 2

#: The flags and the digests of the input files, under the keys that a checkpoint stores.
Settings: TypeAlias = dict[str, str | int | None]


class Checkpoint(NamedTuple):
    """The progress of a search, and the state from which its circuit starts."""

    search: Search
    #: None in a search from the first release, whose default was `plus` and whose gates kept their
    #: order.
    start: StartState | None


def settings_of(args: Namespace, inputs: Inputs) -> Settings:
    """Return what a resumed run must share with the first. Files count by their contents."""

    def digest(*operators: gs.Operator) -> str:
        return hashlib.sha256("\n".join(map(str, operators)).encode()).hexdigest()

    flags = ("state", "layers", "method", "steps", "restarts", "seed")
    return {
        "hamiltonian": digest(inputs.hamiltonian),
        "generators": None if args.generators is None else digest(*inputs.generators),
        "qubits": inputs.n,
        **{name: getattr(args, name) for name in flags},
    }


def write_checkpoint(path: Path, settings: Settings, checkpoint: Checkpoint, offset: float) -> None:
    """Write the file atomically. `offset` is the constant that the search's energies leave out."""
    search, start = checkpoint
    angles = {"theta": search.theta, "best": search.best}
    arrays = {name: value for name, value in angles.items() if value is not None}
    progress = {
        "runs": search.runs,
        "energy": search.energy,
        "converged": search.converged,
        "finished": search.finished,
    }
    header: dict[str, object] = {"settings": settings, "search": progress, "offset": offset}
    if start is None:
        header["settings"] = _as_first_released(settings)
    else:
        header["start"] = {"label": start.label, "for_fermions": start.for_fermions}
    version = FIRST_VERSION if start is None else _START_VERSION
    write_archive(path, "checkpoint", header, arrays, version)


def read_checkpoint(
    path: Path, settings: Settings, offset: float, shape: tuple[int, int] | None
) -> Checkpoint:
    """Return the stored search, with `offset` left out of its energies.

    Raises GsimError if the file is damaged, was made with other settings, or holds angles that do
    not have `shape`, which is (layers, gates). A `shape` of None is not checked.
    """
    with read_archive(path, "checkpoint") as (header, arrays):
        if "start" not in header:
            settings = _as_first_released(settings)
        other = [name for name, value in settings.items() if header["settings"][name] != value]
        if other:
            raise gs.GsimError(
                f"it was made with other settings ({', '.join(other)}). "
                "Use the same ones, or another --out."
            )
        stored = header["search"]
        shift = header.get("offset", 0.0) - offset
        search = Search(
            runs=[[energy + shift for energy in run] for run in stored["runs"]],
            theta=arrays.get("theta"),
            best=arrays["best"],
            energy=stored["energy"] + shift,
            converged=stored["converged"],
            finished=stored["finished"],
        )
        _check_progress(search, cast(int, settings["steps"]))
        for name in arrays.keys() & {"theta", "best"}:
            _check_angles(name, arrays[name], shape)
        return Checkpoint(search, _stored_start(header, cast(int, settings["qubits"])))


def _as_first_released(settings: Settings) -> Settings:
    """Return the settings as the first release stored them. Its default state was `plus`."""
    return settings | {"state": "plus"} if settings["state"] == "auto" else settings


def _stored_start(header: Mapping[str, Any], n: int) -> StartState | None:
    if "start" not in header:
        return None
    start = StartState(header["start"]["label"], header["start"]["for_fermions"])
    if not is_label(start.label) or len(start.label) != n:
        raise _damaged(f"its start is no state of {n} qubits")
    return start


def _check_progress(search: Search, steps: int) -> None:
    energies = [search.energy, *(energy for run in search.runs for energy in run)]
    if not (search.runs and all(search.runs) and all(map(math.isfinite, energies))):
        raise _damaged("its energies are missing or not finite")
    if search.steps > steps:
        raise _damaged(f"it has more than {steps} steps")
    if not isinstance(search.converged, bool) or not isinstance(search.finished, bool):
        raise _damaged("it does not say whether the search has finished")


def _check_angles(name: str, angles: Array, shape: tuple[int, int] | None) -> None:
    if angles.dtype != np.float64 or not np.isfinite(angles).all():
        raise _damaged(f"its entry {name!r} is not an array of finite float64 angles")
    if shape is not None and angles.shape != shape:
        raise gs.GsimError(
            f"its entry {name!r} has shape {angles.shape}, but this circuit needs {shape}. It is "
            "damaged or belongs to another ansatz; use the same flags, or another --out."
        )


def _damaged(reason: str) -> gs.GsimError:
    return gs.GsimError(f"the file is damaged: {reason}. Restore it, or choose another --out.")
