"""The sums and products that the parser builds up, within a budget of time and memory."""

import re
from collections.abc import Iterable

from ..._base.limits import check_size
from ..._operators.build import ladder_terms, ladder_work, qubit_in
from ..._operators.operator import Factored, Operator, add_all, factored_product
from ..._operators.products import (
    PHASES,
    Term,
    chain_work,
    check_span,
    checked_work,
    string_product,
    support,
)
from ..._operators.terms import IDENTITY, expanded_size

#: The products of strings that any text may ask for, and how many more for each character.
MAX_TEXT_PRODUCTS = 250_000
PRODUCTS_PER_CHARACTER = 32
#: Wide strings are slower to multiply and to look up: each counts once more for so many qubits.
_QUBITS_PER_PRODUCT = 256
_LADDER = re.compile(r"([0-9]+)(\^?)")


class WorkBudget:
    """The work that one text has caused, so that a short text cannot take long or fill the memory.

    `products` counts products of strings, and `span` the bits in the masks that were made.
    """

    def __init__(self, characters: int) -> None:
        self.limit = MAX_TEXT_PRODUCTS + PRODUCTS_PER_CHARACTER * characters
        self.products = 0
        self.span = 0

    def check(self, products: int) -> None:
        """Raise TooLargeError if so many more products would pass the limit. Nothing is spent."""
        what = "multiplying out the text would take at least {} products of strings"
        check_size(self.products + products, self.limit, what, None)

    def spend(self, products: int, span: int = 0) -> None:
        self.check(products)
        self.products += products
        self.span += span
        check_span(self.span)

    def ladders(self, text: str) -> list[tuple[Term, complex]]:
        """Expand OpenFermion's ladder operators, such as "3^ 1", and charge for the work."""
        factors = [(qubit_in(mode), bool(dagger)) for mode, dagger in _LADDER.findall(text)]
        work = ladder_work(factors)
        highest_mode = max(factors)[0]
        self.spend(work, highest_mode * work // 2)
        return ladder_terms(factors)


class RunningProduct:
    """A running product. It stays a single string for as long as it can, which is fast."""

    def __init__(self, sign: float) -> None:
        self.value: complex = sign
        self.x = self.z = self.n = 0
        #: What stands to the left of the string (x, z). It is multiplied out last.
        self.factors: list[Operator] = []

    def times_string(self, x: int, z: int) -> None:
        if (x | z) & (self.x | self.z):
            self.x, self.z, power = string_product(self.x, self.z, x, z)
            self.value *= PHASES[power]
        else:
            self.x |= x
            self.z |= z

    def times_operator(self, operator: Operator) -> None:
        if not isinstance(operator, Factored) and len(operator) == (IDENTITY in operator.by_term):
            self.value *= operator.by_term.get(IDENTITY, 0.0)
            return
        self._close_string()
        self.factors.append(operator)

    def _close_string(self) -> None:
        if self.x | self.z:
            self.factors.append(Operator({(self.x, self.z, 0): 1.0}))
            self.x = self.z = 0

    def multiplied_out(self, budget: WorkBudget) -> Operator:
        """Multiply the factors and the coefficient into one operator, within the budget."""
        self._close_string()
        result, *rest = self.factors
        if rest and (factored := factored_product(self.factors)) is not None:
            return self.value * factored
        if rest:
            masks = [factor.by_term or [IDENTITY] for factor in self.factors]
            budget.check(chain_work(masks, budget.limit))
        for factor in rest:
            work = _work(result, factor)
            width = max(result.n_qubits, factor.n_qubits)
            weighted = work + (work - 1) * (width // _QUBITS_PER_PRODUCT)
            budget.spend(weighted, (work - 1) * width // 2)
            result = result @ factor
        return self.value * result


def _work(left: Operator, right: Operator) -> int:
    """Count the products of strings in `left @ right`. An orbit is expanded beside a string."""
    strings = [left.by_term, right.by_term]
    if len(strings[0]) == len(left) and len(strings[1]) == len(right):
        return checked_work(*strings)
    every_qubit = (1 << max(left.n_qubits, right.n_qubits)) - 1
    if all(letters | controls in (0, every_qubit) for letters, controls in map(support, strings)):
        return len(left) * len(right)  # perhaps symmetric, and then nothing is expanded
    return expanded_size(left) * expanded_size(right)


class RunningSum:
    """A running sum. Bare strings come first in the result, then what stood in brackets."""

    def __init__(self) -> None:
        self.strings: dict[Term, complex] = {}
        self.bracketed: dict[Term, complex] = {}
        self.unexpanded: list[Operator] = []
        self.n = 0

    def add_product(self, product: RunningProduct, budget: WorkBudget) -> None:
        self.n = max(self.n, product.n)
        budget.spend(0, product.n)
        if not product.factors:
            key = (product.x, product.z, 0)
            self.strings[key] = self.strings.get(key, 0.0) + product.value
            return
        operator = product.multiplied_out(budget)
        self.n = max(self.n, operator.n_qubits)
        if operator.by_orbit or isinstance(operator, Factored):
            self.unexpanded.append(operator)
        else:
            self.add_bracketed(operator.by_term.items(), 1.0)

    def add_operator(self, operator: Operator, factor: complex) -> None:
        self.n = max(self.n, operator.n_qubits)
        for key, value in operator.by_term.items():
            self.strings[key] = self.strings.get(key, 0.0) + factor * value

    def add_strings(self, terms: Iterable[Term], values: Iterable[complex]) -> None:
        total = self.strings
        current = total.get
        for key, value in zip(terms, values):
            total[key] = current(key, 0.0) + value

    def add_spelled(self, terms: list[Term], values: list[complex], bodies: list[str]) -> None:
        """Add strings, of which those spelled in parentheses count as bracketed."""
        for key, value, body in zip(terms, values, bodies):
            total = self.bracketed if body[0] == "(" and key != IDENTITY else self.strings
            total[key] = total.get(key, 0.0) + value

    def add_bracketed(self, terms: Iterable[tuple[Term, complex]], factor: complex) -> None:
        total = self.bracketed
        for key, value in terms:
            if new := total.get(key, 0.0) + factor * value:
                total[key] = new
            else:
                total.pop(key, None)

    def operator(self) -> Operator:
        terms = self.strings
        if self.bracketed:
            shared = terms.keys() & self.bracketed.keys()
            sums = {key: terms[key] + self.bracketed[key] for key in shared}
            terms = terms | self.bracketed | sums
        total = Operator(terms, self.n)
        return add_all([total, *self.unexpanded]) if self.unexpanded else total
