"""`gsim-jax vqe`: minimise an energy, and keep the run in a folder that it can resume from."""

import contextlib
import hashlib
import sys
import tempfile
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import gsim_jax as gs
from gsim_jax._archive import atomic, read_archive, write_archive, write_json
from gsim_jax._cli.job import Ansatz, Inputs, make_ansatz, read_inputs
from gsim_jax._cli.plot import convergence_plot
from gsim_jax._cli.search import Search, minimise, relative_error
from gsim_jax._train import deferred_interrupt
from preprocess._files import naming

_CHECKPOINT, _SECONDS_BETWEEN_SAVES = "checkpoint.npz", 3.0
_RESULTS = ("parameters.npz", "history.json", "convergence.png", "result.json")


def vqe(args: Namespace) -> dict[str, Any]:
    inputs = read_inputs(args)
    settings, n = _settings(args, inputs), inputs.state.n_qubits
    search = Search() if args.out is None else _open(args.out, settings)
    ansatz, exact = make_ansatz(args, inputs), None
    with contextlib.suppress(gs.TooLargeError):
        exact = gs.ground_energy(inputs.hamiltonian, n_qubits=n, weight=ansatz.weight)
    if not args.quiet:
        resumed = f", resuming at step {search.steps}" if search.runs else ""
        print(
            f"{n} qubits, {ansatz.circuit.layers} layers of {ansatz.circuit.shape[1]} gates, "
            f"by {ansatz.energy.method}{resumed}",
            file=sys.stderr,
        )

    saved = 0.0

    def save(force: bool = False) -> bool:
        nonlocal saved
        if args.out is not None and (force or time.monotonic() > saved + _SECONDS_BETWEEN_SAVES):
            _write_checkpoint(args.out, settings, search)
            saved = time.monotonic()
        return interrupted()

    with deferred_interrupt() as interrupted:
        minimise(search, ansatz, exact, args.steps, args.restarts, args.seed, not args.quiet, save)
        save(force=True)
    if not search.finished:
        resume = "" if args.out is None else " Run the same command to resume."
        raise KeyboardInterrupt(f"The best energy so far is {search.energy:.12g}.{resume}")
    result = {
        "energy": search.energy,
        "exact_energy": exact,
        "relative_error": None if exact is None else relative_error(search.energy, exact),
        "converged": search.converged,
        "method": ansatz.energy.method,
        "dim": ansatz.energy.dim,
        "qubits": n,
        "ansatz": ansatz.name,
        "layers": ansatz.circuit.layers,
        "steps": search.steps,
        "restarts": len(search.runs) - 1,
    }
    if args.out is not None:
        _write_results(args.out, ansatz, search, result)
    return result


def _settings(args: Namespace, inputs: Inputs) -> dict[str, Any]:
    """What a resumed run must share with the first. File names do not matter; contents do."""

    def digest(*operators: gs.Operator) -> str:
        return hashlib.sha256("\n".join(map(str, operators)).encode()).hexdigest()

    generators = None if args.generators is None else digest(*inputs.generators)
    chosen = {
        name: getattr(args, name)
        for name in ("state", "layers", "method", "steps", "restarts", "seed")
    }
    return {
        "hamiltonian": digest(inputs.hamiltonian),
        "generators": generators,
        "qubits": inputs.state.n_qubits,
    } | chosen


def _open(folder: Path, settings: dict[str, Any]) -> Search:
    """The search that the folder holds, if any. An unusable folder is refused before any work."""
    with naming(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=existing):
            pass
    if not (folder / _CHECKPOINT).exists():
        if clash := [name for name in _RESULTS if (folder / name).exists()]:
            raise gs.GsimError(f"{folder} already holds {clash[0]}; choose another --out.")
        return Search()
    with read_archive(folder / _CHECKPOINT, "checkpoint") as (header, arrays):
        if other := [name for name, value in settings.items() if header["settings"][name] != value]:
            raise gs.GsimError(
                f"it was made with other settings ({', '.join(other)}). "
                "Use the same ones, or another --out."
            )
        return Search(theta=arrays.get("theta"), best=arrays["best"], **header["search"])


def _write_checkpoint(folder: Path, settings: dict[str, Any], search: Search) -> None:
    with naming(folder):
        folder.mkdir(parents=True, exist_ok=True)
    fields = vars(search)
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    rest = {name: value for name, value in fields.items() if name not in ("theta", "best")}
    write_archive(
        folder / _CHECKPOINT, "checkpoint", {"settings": settings, "search": rest}, arrays
    )


def _write_results(folder: Path, ansatz: Ansatz, search: Search, result: dict[str, Any]) -> None:
    """Each file appears whole, and the result last, so it marks a complete folder."""
    parameters, history, plot, summary = (folder / name for name in _RESULTS)
    gs.save(parameters, ansatz.circuit, search.best, ansatz.energy)
    write_json(history, {"runs": search.runs})
    with atomic(plot) as file:
        convergence_plot(file, search.runs, result["exact_energy"])
    write_json(summary, result)
