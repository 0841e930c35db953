"""`gsim-jax vqe`: minimise an energy, and keep the run in a folder that it can resume from."""

import contextlib
import os
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import gsim_jax as gs
from gsim_jax._cli.checkpoint import read_checkpoint, settings_of, write_checkpoint
from gsim_jax._cli.folder import Claim
from gsim_jax._cli.job import Ansatz, energy_function, make_ansatz, read_inputs
from gsim_jax._cli.plot import convergence_plot
from gsim_jax._cli.process import Signals, Stopped
from gsim_jax._cli.search import Search, is_solved, minimise
from gsim_jax._cli.target import split_offset
from gsim_jax._storage.archive import atomic, write_json

_CHECKPOINT = "checkpoint.npz"
_RESULTS = ("parameters.npz", "history.json", "convergence.png", "result.json")
_SECONDS_BETWEEN_SAVES = 3.0
#: A stored energy this close to that of its angles differs from it only by rounding.
_SAME_ENERGY = 1e-11


def vqe(args: Namespace, signals: Signals) -> dict[str, Any]:
    job = _Job(args)
    with job.claiming_folder(signals):
        job.stored_search(None)  # an unusable folder is refused before any work
        ansatz = job.prepare()
        search = job.resumed_search(ansatz)
        job.announce(ansatz, search)
        with signals.held():
            job.minimise(ansatz, search, signals)
            result = job.result(ansatz, search)
            if args.out is not None:
                job.write_results(ansatz, search, result)
    return result


class _Job:
    """The stages of one command, and what they share."""

    def __init__(self, args: Namespace) -> None:
        self._args = args
        self._inputs = read_inputs(args)
        self._settings = settings_of(args, self._inputs)
        self._trained, self._target = split_offset(self._inputs.hamiltonian)

    @contextlib.contextmanager
    def claiming_folder(self, signals: Signals) -> Iterator[None]:
        if self._args.out is None:
            yield
            return
        claim = Claim(self._args.out, "gsim-jax", [_CHECKPOINT, *_RESULTS])
        with signals.cleaning_up(claim.release), claim:
            yield

    def stored_search(self, shape: tuple[int, int] | None) -> Search:
        """The search that the folder holds, or a new one."""
        folder = self._args.out
        if folder is None:
            return Search()
        if os.path.lexists(folder / _CHECKPOINT):
            return read_checkpoint(folder / _CHECKPOINT, self._settings, self._target.offset, shape)
        for name in _RESULTS:
            if os.path.lexists(folder / name):
                raise gs.GsimError(f"{folder} already holds {name}; choose another --out.")
        return Search()

    def prepare(self) -> Ansatz:
        """Build the circuit, and find the exact energy if that is within reach."""
        ansatz = make_ansatz(self._args, self._inputs._replace(hamiltonian=self._trained))
        n = self._inputs.state.n_qubits
        with contextlib.suppress(gs.TooLargeError):
            exact = gs.ground_energy(self._trained, n_qubits=n, weight=ansatz.weight)
            self._target = self._target._replace(exact=exact)
        return ansatz

    def resumed_search(self, ansatz: Ansatz) -> Search:
        """The stored search. Its energy and verdict are checked against its angles."""
        search = self.stored_search(ansatz.circuit.shape)
        if search.runs:
            energy = float(ansatz.energy(search.best))
            if self._target.distance(energy, search.energy) > _SAME_ENERGY:
                search.energy = energy
            search.converged = search.finished and is_solved(search, ansatz, self._target)
        return search

    def announce(self, ansatz: Ansatz, search: Search) -> None:
        if not self._args.quiet:
            layers, gates = ansatz.circuit.shape
            resumed = f", resuming at step {search.steps}" if search.runs else ""
            print(
                f"{self._inputs.state.n_qubits} qubits, {layers} layers of {gates} gates, "
                f"by {ansatz.energy.method}{resumed}",
                file=sys.stderr,
            )

    def minimise(self, ansatz: Ansatz, search: Search, signals: Signals) -> None:
        """Finish the search, or raise Stopped after a signal. Either way, it is saved."""
        args = self._args
        next_save = 0.0

        def after_step() -> bool:
            nonlocal next_save
            if time.monotonic() >= next_save:
                self._save(search)
                next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
            return bool(signals.received)

        progress = not args.quiet
        minimise(
            search, ansatz, self._target, args.steps, args.restarts, args.seed, progress, after_step
        )
        self._save(search)
        if not search.finished:
            best = search.energy + self._target.offset
            signals.advice = f"The best energy so far is {best:.12g}."
            if args.out is not None:
                signals.advice += " Run the same command to resume."
            raise Stopped

    def result(self, ansatz: Ansatz, search: Search) -> dict[str, Any]:
        target = self._target
        return {
            "energy": search.energy + target.offset,
            "exact_energy": None if target.exact is None else target.exact + target.offset,
            "relative_error": target.relative_error(search.energy),
            "converged": search.converged,
            "method": ansatz.energy.method,
            "dim": ansatz.energy.dim,
            "qubits": self._inputs.state.n_qubits,
            "ansatz": ansatz.name,
            "layers": ansatz.circuit.layers,
            "steps": search.steps,
            "restarts": len(search.runs) - 1,
        }

    def write_results(self, ansatz: Ansatz, search: Search, result: dict[str, Any]) -> None:
        """Each file appears whole, and the result last, so it marks a complete folder."""
        parameters, history, plot, summary = (self._args.out / name for name in _RESULTS)
        offset = self._target.offset
        energy = ansatz.energy
        if offset:
            energy = energy_function(self._args, self._inputs, ansatz.name, ansatz.circuit)
        gs.save(parameters, ansatz.circuit, search.best, energy)
        write_json(history, {"runs": [[value + offset for value in run] for run in search.runs]})
        with atomic(plot) as file:
            convergence_plot(file, search.runs, self._target)
        write_json(summary, result)

    def _save(self, search: Search) -> None:
        if self._args.out is not None:
            path = self._args.out / _CHECKPOINT
            write_checkpoint(path, self._settings, search, self._target.offset)
