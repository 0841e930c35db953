"""What `gs.explain` shows: the structure that was found, each method's answer, and what to try."""

import math
import textwrap
from dataclasses import dataclass
from typing import NamedTuple

from .._base.errors import TooLargeError
from .._ir.problem import Request
from .._methods.method import Role, givens_cost
from .._methods.registry import METHODS
from .attempts import Choice, Miss
from .choice import SearchResult, prepared_variants, search
from .depth import fitting_depth
from .nearest import most_general_miss, near_miss, reason_of
from .structure import Finding, find

_LINE_WIDTH = 100


class MethodReport(NamedTuple):
    """What happens if one method is named.

    Attributes:
        fits: Whether the method can be set up.
        dim: The size of its basis, as `f.dim` gives it, or None if it does not fit.
        cost: A rough count of the Givens rotations in one layer, over all columns, or None.
        reason: Why it does not fit, or None if it does.
    """

    fits: bool
    dim: int | None
    cost: float | None
    reason: str | None


@dataclass(frozen=True, repr=False)
class Explanation:
    """What `gs.explain` returns. It prints as a table.

    Attributes:
        method: The name of the method that "auto" chooses, or None if none fits.
        methods: A `MethodReport` for the name of each method.
        structure: The structures that the generators have, perhaps except for a few of them.
        advice: What to try if no method fits, the most promising first.
    """

    method: str | None
    methods: dict[str, MethodReport]
    structure: list[str]
    advice: list[str]

    def __repr__(self) -> str:
        verdict = f'"auto" chooses "{self.method}".' if self.method else "No exact method fits."
        structure = _wrapped("Structure: ", "; ".join(self.structure) or "none found")
        rows = [self._row(name, report) for name, report in self.methods.items()]
        advice = [_wrapped("- ", sentence) for sentence in self.advice]
        table = [f"  {'method':<11}{'dim':>10}{'cost':>14}", *rows]
        return "\n".join(
            [verdict, structure, "", *table, *(["", "Try:", *advice] if advice else [])]
        )

    def _row(self, name: str, report: MethodReport) -> str:
        head = f"{'*' if name == self.method else ' '} {name:<11}"
        if report.reason is not None:
            return _wrapped(head, report.reason)
        return f"{head}{report.dim:>10,}{_rounded(report.cost or 0):>14}"


def explain_request(request: Request) -> Explanation:
    """Run the choice of "auto", and then set up each method that it has not settled."""
    record = search(request, "auto")
    method = record.choice and record.choice.method
    # Only the small reports are kept, so that one method's arrays are in memory at a time.
    reports = {method: _of_choice(record.choice)} if record.choice and method else {}
    record = record._replace(choice=None)
    reports |= {name: _report(name, request, record) for name in METHODS if name not in reports}
    advice = [] if method else _advice(request, record.misses, reports)
    ordered = {name: reports[name] for name in METHODS}
    return Explanation(method or None, ordered, list(map(str, _findings(request))), advice)


def _report(name: str, request: Request, record: SearchResult) -> MethodReport:
    misses = [miss for miss in record.misses if miss.method.name == name]
    # With wide projectors, "auto" may have stopped before it wrote them out as strings.
    if not misses or any(miss.problem.projectors for miss in record.misses):
        choice, misses, _ = search(request, name)
        if choice is not None:
            return _of_choice(choice)
    return MethodReport(False, None, None, reason_of(misses[0]))


def _of_choice(choice: Choice) -> MethodReport:
    cost, representation = choice.cost, choice.representation
    if cost == math.inf:
        gates = representation.gates
        rotations = len(gates.couplings.row)
        rotations += (
            len(gates.pauli_rotations.rate) * representation.dim if gates.pauli_rotations else 0
        )
        cost = givens_cost(rotations, representation.start.shape[2])
    return MethodReport(True, int(representation.dim), float(cost), None)


def _findings(request: Request) -> list[Finding]:
    """For each structure, take the variant of the circuit that comes nearest to having it."""
    problems = [problem for problem in prepared_variants(request) if problem.generators]
    findings = []
    for structure in dict.fromkeys(own.structure for own in METHODS.values() if own.structure):
        if found := [own for problem in problems if (own := find(structure, problem))]:
            findings.append(min(found, key=lambda finding: len(finding.misfits)))
    return findings


def _advice(request: Request, misses: list[Miss], reports: dict[str, MethodReport]) -> list[str]:
    advice = [
        f'Pass method="{name}". It fits, though "auto" does not try it on such a problem.'
        for name, report in reports.items()
        if report.fits
    ]
    nearest = near_miss(misses) or most_general_miss(misses)
    advice.append(f'"{nearest.method}" came nearest. {nearest.advice}')
    cones = [miss for miss in misses if miss.method.role is Role.LIGHT_CONE]
    if cones and isinstance(cones[0].error, TooLargeError) and (depth := fitting_depth(request)):
        advice.append(depth)
    return advice


def _rounded(cost: float) -> str:
    """Write the cost with two digits, since it is only an estimate."""
    return f"{float(f'{cost:.2g}'):,.0f}" if cost < 10**10 else f"{cost:.1e}"


def _wrapped(head: str, text: str) -> str:
    indent = " " * len(head)
    return textwrap.fill(text, _LINE_WIDTH, initial_indent=head, subsequent_indent=indent)
