"""The start state: the one in --state, or else one from which the ground state can be reached."""

from argparse import Namespace
from typing import NamedTuple

import gsim_jax as gs
from gsim_jax._preprocess import starts

#: The states with a name, and the character that each has on every qubit.
_NAMED = {"plus": "+", "zeros": "0"}


class StartState(NamedTuple):
    """A product state, with a character for each qubit."""

    label: str
    #: Whether it was chosen as a Gaussian state, for a Hamiltonian of free fermions.
    for_fermions: bool = False

    @property
    def state(self) -> gs.states.State:
        return starts.labelled_state(self.label)

    @property
    def bits(self) -> str | None:
        """The label, if it is a bit string."""
        return None if self.label.strip("01") else self.label

    @property
    def name(self) -> str:
        """The value of --state that gives this state."""
        names = (name for name, character in _NAMED.items() if set(self.label) == {character})
        return next(names, self.label)


def given_qubits(args: Namespace) -> int | None:
    """Check --state and --qubits, and return the number of qubits that they ask for, if any."""
    if args.state == "auto" or args.state in _NAMED:
        return args.qubits
    if not is_label(args.state):
        raise gs.GsimError(
            "--state must be auto, plus, zeros, a bit string such as 1100, or one of "
            f"{' '.join(starts.STATE_CHARACTERS)} for each qubit, not {args.state!r}."
        )
    if args.qubits not in (None, len(args.state)):
        raise gs.GsimError(
            f"--state has {len(args.state)} qubits but --qubits is {args.qubits}; make them agree."
        )
    return len(args.state)


def is_label(text: object) -> bool:
    """Whether this is a non-empty string of the characters that name one-qubit states."""
    return isinstance(text, str) and bool(text) and set(text) <= set(starts.STATE_CHARACTERS)


def given_start(state: str, n: int) -> StartState:
    """Return the state on n qubits for a value of --state other than "auto"."""
    return StartState(_NAMED[state] * n if state in _NAMED else state)


def chosen_start(
    hamiltonian: gs.Operator, generators: list[gs.Operator], n: int, are_terms: bool
) -> StartState:
    """Choose a product state from which the generators can reach the ground state.

    `are_terms` says that the generators are the Hamiltonian's terms, in any order.
    """
    if are_terms and (label := starts.free_fermion_label(hamiltonian, n)):
        return StartState(label, for_fermions=True)
    return StartState(starts.general_label(hamiltonian, generators, n))
