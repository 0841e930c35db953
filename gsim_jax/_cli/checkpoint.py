"""Storing a search, and reading back only one that can be resumed."""

import hashlib
import math
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gsim_jax as gs
from gsim_jax._cli.job import Inputs
from gsim_jax._cli.search import Search
from gsim_jax._cli.start import Start, is_label
from gsim_jax._preprocess import Array
from gsim_jax._storage.archive import FIRST_VERSION, read_archive, write_archive

#: From this format version on, a checkpoint names its start.
_START_VERSION = 2


class Checkpoint(NamedTuple):
    search: Search
    #: None in a search from the first release, whose default was `plus` and whose gates kept their
    #: order.
    start: Start | None


def settings_of(args: Namespace, inputs: Inputs) -> dict[str, Any]:
    """What a resumed run must share with the first. File names do not matter; contents do."""

    def digest(*operators: gs.Operator) -> str:
        return hashlib.sha256("\n".join(map(str, operators)).encode()).hexdigest()

    flags = ("state", "layers", "method", "steps", "restarts", "seed")
    return {
        "hamiltonian": digest(inputs.hamiltonian),
        "generators": None if args.generators is None else digest(*inputs.generators),
        "qubits": inputs.n,
        **{name: getattr(args, name) for name in flags},
    }


def write_checkpoint(
    path: Path, settings: dict[str, Any], checkpoint: Checkpoint, offset: float
) -> None:
    search, start = checkpoint
    fields = vars(search)
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    rest = {name: value for name, value in fields.items() if name not in ("theta", "best")}
    header: dict[str, Any] = {"settings": settings, "search": rest, "offset": offset}
    if start is None:
        header["settings"] = _as_first_released(settings)
    else:
        header["start"] = start._asdict()
    version = FIRST_VERSION if start is None else _START_VERSION
    write_archive(path, "checkpoint", header, arrays, version)


def read_checkpoint(
    path: Path, settings: dict[str, Any], offset: float, shape: tuple[int, int] | None
) -> Checkpoint:
    """The search, with energies less `offset`. Its angles must have `shape`, if that is given."""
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
        _check_progress(search, settings["steps"])
        for name in arrays.keys() & {"theta", "best"}:
            _check_angles(name, arrays[name], shape)
        return Checkpoint(search, _stored_start(header, settings["qubits"]))


def _as_first_released(settings: dict[str, Any]) -> dict[str, Any]:
    return settings | {"state": "plus"} if settings["state"] == "auto" else settings


def _stored_start(header: dict[str, Any], n: int) -> Start | None:
    if "start" not in header:
        return None
    start = Start(header["start"]["label"], header["start"]["for_fermions"])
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
