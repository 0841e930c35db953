"""What has happened to each qubit so far: resets may only come first, and measurements last."""

from collections.abc import Sequence
from typing import NamedTuple

from gsim_jax._circuits.formulas import Formula
from gsim_jax._interop.steps import Steps
from gsim_jax._preprocess import GsimError


class Translated(NamedTuple):
    """A circuit as steps whose values are formulas.

    Equal formulas are one object, so that `split_values` sees which gates share an angle.
    """

    steps: Steps
    #: The qubit that is last measured into each classical bit, by their indices.
    measured: dict[int, int]
    #: The qubits that are reset before any gate. The steps are right if these start in |0>.
    resets: tuple[int, ...]


class Usage:
    """Records the gates, resets and measurements on each qubit, and refuses a wrong order."""

    def __init__(self) -> None:
        self._measured: dict[int, int] = {}
        self._resets: set[int] = set()
        self._touched: set[int] = set()
        self._finished: set[int] = set()

    def gate(self, name: str, qubits: Sequence[int]) -> None:
        self._require_unmeasured(name, qubits)
        self._touched.update(qubits)

    def reset(self, qubit: int) -> None:
        self._require_unmeasured("reset", [qubit])
        if qubit in self._touched:
            raise GsimError(
                f"A reset or initialize of qubit {qubit}, after a gate on it, is not supported. "
                "Reset a qubit only before its first gate, or use a new qubit."
            )
        self._resets.add(qubit)

    def measure(self, qubit: int, clbit: int | None) -> None:
        self._finished.add(qubit)
        if clbit is not None:
            self._measured[clbit] = qubit

    def _require_unmeasured(self, name: str, qubits: Sequence[int]) -> None:
        if not self._finished.isdisjoint(qubits):
            raise unsupported(f"A mid-circuit measurement, before {name},")

    def translated(self, steps: Steps) -> Translated:
        """Return the steps together with the measurements and resets that were recorded."""
        # The key is text, since the parameter 1 equals the constant 1.0.
        known: dict[str, Formula] = {}
        tied = [(step, known.setdefault(repr(value), value)) for step, value in steps]
        return Translated(tied, self._measured, tuple(sorted(self._resets)))


def unsupported(what: str) -> GsimError:
    return GsimError(f"{what} is not supported. Use unitary gates, and measure only at the end.")
