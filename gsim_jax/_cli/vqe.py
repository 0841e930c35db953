"""`gsim-jax vqe`: minimise an energy, and keep the run in a folder that it can resume from."""

import contextlib
import os
import sys
import time
from argparse import Namespace
from collections.abc import Iterator

import gsim_jax as gs
from gsim_jax._cli.advice import advice
from gsim_jax._cli.ansatz import Ansatz, energy_function, make_ansatz, make_start, read_inputs
from gsim_jax._cli.checkpoint import Checkpoint, read_checkpoint, settings_of, write_checkpoint
from gsim_jax._cli.folder import FolderLock
from gsim_jax._cli.plot import convergence_plot
from gsim_jax._cli.process import Signals, Stopped
from gsim_jax._cli.report import Summary
from gsim_jax._cli.search import Search, is_solved, minimise
from gsim_jax._cli.start import given_start
from gsim_jax._cli.target import split_offset
from gsim_jax._storage.archive import atomic, write_json

_CHECKPOINT = "checkpoint.npz"
_RESULTS = ("parameters.npz", "history.json", "convergence.png", "result.json")
_SECONDS_BETWEEN_SAVES = 3.0
#: A stored energy this close to that of its angles differs from it only by rounding.
_SAME_ENERGY = 1e-11


def vqe(args: Namespace, signals: Signals) -> Summary:
    """Run or resume the search, write its files if --out is given, and return its summary."""
    job = _VqeCommand(args)
    with job.locking_folder(signals):
        stored = job.stored(None)  # an unusable folder is refused before any work
        ansatz = job.prepare(stored)
        search = job.resumed_search(ansatz)
        job.announce(ansatz, search)
        with signals.held():
            job.minimise(ansatz, search, signals)
            result = job.result(ansatz, search)
            if args.out is not None:
                job.write_results(ansatz, search, result)
    if not search.converged:
        job.advise(ansatz, search)
    return result


class _VqeCommand:
    """The stages of one command, and what they share."""

    def __init__(self, args: Namespace) -> None:
        self._args = args
        self._inputs = read_inputs(args)
        self._settings = settings_of(args, self._inputs)
        self._trained, self._target = split_offset(self._inputs.hamiltonian)
        self._resumes_first_release = False

    @contextlib.contextmanager
    def locking_folder(self, signals: Signals) -> Iterator[None]:
        """Hold the lock on the folder of --out, if there is one."""
        if self._args.out is None:
            yield
            return
        lock = FolderLock(self._args.out, "gsim-jax", [_CHECKPOINT, *_RESULTS])
        with signals.cleaning_up(lock.release), lock:
            yield

    def stored(self, shape: tuple[int, int] | None) -> Checkpoint | None:
        """Return the folder's checkpoint, or None if there is none. Its angles must have `shape`.

        Raises GsimError if the folder holds results but no checkpoint.
        """
        folder = self._args.out
        if folder is None:
            return None
        if os.path.lexists(folder / _CHECKPOINT):
            return read_checkpoint(folder / _CHECKPOINT, self._settings, self._target.offset, shape)
        for name in _RESULTS:
            if os.path.lexists(folder / name):
                raise gs.GsimError(f"{folder} already holds {name}; choose another --out.")
        return None

    def prepare(self, stored: Checkpoint | None) -> Ansatz:
        """Build the circuit that any stored angles are for, and find the exact energy if we can."""
        args = self._args
        inputs = self._inputs._replace(hamiltonian=self._trained)
        n = inputs.n
        if stored is None:
            start = make_start(args, inputs)
        elif stored.start is None:
            self._resumes_first_release = True
            start = given_start("plus" if args.state == "auto" else args.state, n)
        else:
            start = stored.start
        ansatz = make_ansatz(args, inputs, start, tuned=not self._resumes_first_release)
        with contextlib.suppress(gs.TooLargeError):
            exact = gs.ground_energy(self._trained, n_qubits=n, weight=ansatz.weight)
            self._target = self._target._replace(exact=exact)
        return ansatz

    def resumed_search(self, ansatz: Ansatz) -> Search:
        """Return the stored search, or a new one. A stored energy is checked against its angles."""
        stored = self.stored(ansatz.circuit.shape)
        if stored is None:
            return Search()
        search = stored.search
        energy = float(ansatz.energy(search.best))
        if self._target.distance(energy, search.energy) > _SAME_ENERGY:
            search.energy = energy
        search.converged = search.finished and is_solved(search, ansatz, self._target)
        return search

    def announce(self, ansatz: Ansatz, search: Search) -> None:
        """Print the size of the circuit, the method and the start state to standard error."""
        if not self._args.quiet:
            layers, gates = ansatz.circuit.shape
            resumed = f", resuming at step {search.steps}" if search.runs else ""
            print(
                f"{self._inputs.n} qubits, {layers} layers of {gates} gates, "
                f"by {ansatz.energy.method}, from the state {ansatz.start.name}{resumed}",
                file=sys.stderr,
            )

    def advise(self, ansatz: Ansatz, search: Search) -> None:
        print(advice(self._args, ansatz, search, self._target), file=sys.stderr)

    def minimise(self, ansatz: Ansatz, search: Search, signals: Signals) -> None:
        """Finish the search, or raise Stopped after a signal. Either way, it is saved."""
        args = self._args
        next_save = 0.0

        def after_step() -> bool:
            nonlocal next_save
            if time.monotonic() >= next_save:
                self._save(ansatz, search)
                next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
            return bool(signals.received)

        progress = not args.quiet
        minimise(
            search, ansatz, self._target, args.steps, args.restarts, args.seed, progress, after_step
        )
        self._save(ansatz, search)
        if not search.finished:
            best = search.energy + self._target.offset
            signals.advice = f"The best energy so far is {best:.12g}."
            if args.out is not None:
                signals.advice += " Run the same command to resume."
            raise Stopped

    def result(self, ansatz: Ansatz, search: Search) -> Summary:
        target = self._target
        return {
            "energy": search.energy + target.offset,
            "exact_energy": None if target.exact is None else target.exact + target.offset,
            "relative_error": target.relative_error(search.energy),
            "converged": search.converged,
            "method": ansatz.energy.method,
            "dim": ansatz.energy.dim,
            "qubits": self._inputs.n,
            "state": ansatz.start.name,
            "ansatz": ansatz.name,
            "layers": ansatz.circuit.layers,
            "steps": search.steps,
            "restarts": len(search.runs) - 1,
        }

    def write_results(self, ansatz: Ansatz, search: Search, result: Summary) -> None:
        """Write each file atomically. `result.json` is last, so it marks a complete folder."""
        parameters, history, plot, summary = (self._args.out / name for name in _RESULTS)
        offset = self._target.offset
        energy = ansatz.energy
        if offset:
            whole = self._inputs.hamiltonian
            energy = energy_function(self._args, whole, ansatz.start, ansatz.name, ansatz.circuit)
        gs.save(parameters, ansatz.circuit, search.best, energy)
        write_json(history, {"runs": [[value + offset for value in run] for run in search.runs]})
        with atomic(plot) as file:
            convergence_plot(file, search.runs, self._target)
        write_json(summary, result)

    def _save(self, ansatz: Ansatz, search: Search) -> None:
        if self._args.out is not None:
            path = self._args.out / _CHECKPOINT
            start = None if self._resumes_first_release else ansatz.start
            write_checkpoint(path, self._settings, Checkpoint(search, start), self._target.offset)
