"""Adding the runs of simple terms in a long text to a sum, ahead of the parser."""

import re

from ..._base.errors import GsimError
from ..._operators.terms import IDENTITY
from ..cleaning import line_at
from .runs import TermRun, leading_run, strings_of
from .sums import RunningSum, WorkBudget

#: The characters in one batch. A shorter text is not worth one.
MIN_BATCH = 1000
MAX_BATCH = 2**17
_ONLY_LADDERS = re.compile(r"[][0-9^ \t]*+")


class BatchParser:
    """The parser's fast path for long texts, which takes many simple terms at once.

    Batches grow while the terms stay simple. After one that fails, the parser goes on by itself for
    a while.
    """

    def __init__(self, text: str, budget: WorkBudget) -> None:
        self.text = text
        self.budget = budget
        #: The length of the labels so far, which the parser shares.
        self.label_length = 0
        self._next_try = 0
        self._size = MIN_BATCH

    def add(self, position: int, total: RunningSum) -> int:
        """Add the simple terms that start at `position`, and return where they end."""
        if position < self._next_try:
            return position
        while len(self.text) - position >= MIN_BATCH:
            run = leading_run(self.text[position : position + self._size])
            added = bool(run.bodies) and self._add_run(run, total, position)
            filled = added and 2 * run.length > self._size
            self._size = min(2 * self._size, MAX_BATCH) if filled else MIN_BATCH
            self._next_try = position + max(run.length, MIN_BATCH // 4)
            position += run.length * added
            if not filled:
                break
        return position

    def _add_run(self, run: TermRun, total: RunningSum, position: int) -> bool:
        """Add a run to `total` and return True, or return False to leave it to the parser."""
        if run.has_ladders():
            return self._add_ladders(run, total, position)
        strings = strings_of(run.bodies)
        if strings is None:
            return False
        if strings.label_length:
            if self.label_length not in (0, strings.label_length):
                return False
            self.label_length = strings.label_length
        self.budget.spend(0, len(run.bodies) * strings.n_qubits)
        total.n = max(total.n, strings.n_qubits)
        if "\n(" in "\n".join(["", *run.bodies]):
            total.add_spelled(strings.terms, run.values, run.bodies)
        else:
            total.add_strings(strings.terms, run.values)
        return True

    def _add_ladders(self, run: TermRun, total: RunningSum, position: int) -> bool:
        if not _ONLY_LADDERS.fullmatch("".join(run.bodies)):
            return False
        for body, value in zip(run.bodies, run.values):
            if body == "[]":
                total.add_strings([IDENTITY], [value])
                continue
            try:
                total.add_bracketed(self.budget.ladders(body), value)
            except GsimError as error:
                line = line_at(self.text, self.text.find(body, position))
                raise type(error)(f"line {line}: cannot read {body[:40]!r}: {error}") from None
        return True
