"""The error for a problem that no method fits: the nearest miss, and the one thing to do."""

from collections.abc import Sequence

from .._base.errors import GsimError, TooLargeError
from .._base.limits import OUT_OF_REACH, excess_of
from .._ir.questions import (
    FEWER_OUTCOMES,
    Expectations,
    FinalAmplitudes,
    Question,
    SectorProbabilities,
)
from .._methods.method import Role
from .._methods.registry import METHODS
from .attempts import Miss
from .structure import find, first_misfits

_EXPLAIN = "gs.explain(circuit, state, observable) gives each method's reason, and what to try."
_NAME_ONE = "Pass method= with the name of another method to see its reason."


def refusal(
    question: Question, method: str, misses: Sequence[Miss], errors: Sequence[GsimError]
) -> GsimError:
    """Return a TooLargeError if any method passed a limit, and otherwise a GsimError."""
    reasons = [*(miss.error for miss in misses), *errors]
    is_too_large = any(isinstance(error, TooLargeError) for error in reasons)
    if method != "auto":
        lines = [_of_named(question, method, misses, errors, is_too_large)]
    elif misses:
        nearest, advice = nearest_miss(misses)
        is_far = not isinstance(nearest.error, TooLargeError) and advice == reason_of(nearest)
        lines = [
            f'No exact method fits this problem. The nearest is "{nearest.method.name}".',
            advice,
            *map(str, errors if is_far or nearest.problem.noise else ()),
            _EXPLAIN if isinstance(question, Expectations) else _NAME_ONE,
        ]
    else:
        lines = ["No exact method fits this problem.", *map(str, errors)]
    text = "\n  ".join(lines)
    if is_too_large and isinstance(question, SectorProbabilities) and FEWER_OUTCOMES not in text:
        text += f"\n  {FEWER_OUTCOMES}"
    return (TooLargeError if is_too_large else GsimError)(text)


def nearest_miss(misses: Sequence[Miss]) -> tuple[Miss, str]:
    """Return the method that came nearest to fitting, and what would make it fit."""
    structures = {miss.method.structure: miss.problem for miss in reversed(misses)}
    findings = {kind: find(kind, problem) for kind, problem in structures.items() if kind}
    in_reach = [miss for miss in misses if (excess_of(miss.error) or 0) <= OUT_OF_REACH]
    found = [
        (miss, finding)
        for miss in in_reach
        if miss.method.structure and (finding := findings[miss.method.structure])
    ]

    # The gates have a structure, so the state, the measurement or a limit is in the way.
    whole = [miss for miss, finding in found if not finding.misfits]
    # Or a size is known to be only a little past its limit.
    slight = [miss for miss in in_reach if excess_of(miss.error)]
    if whole or slight:
        nearest = min(whole or slight, key=lambda miss: excess_of(miss.error) or OUT_OF_REACH)
        return nearest, reason_of(nearest)
    if found:
        nearest, finding = min(found, key=lambda pair: len(pair[1].misfits))
        them = "it" if len(finding.misfits) == 1 else "them"
        return nearest, f"The circuit has {finding}. Leave {them} out, if you can."
    nearest = min(
        misses,
        key=lambda miss: (
            not isinstance(miss.error, TooLargeError),
            miss.method.role is not Role.LIGHT_CONE,
            miss.method.structure is not None,
        ),
    )
    return nearest, reason_of(nearest)


def reason_of(miss: Miss) -> str:
    """Return the method's error, with the first generator that breaks its structure."""
    reason = str(miss.error)
    if miss.method.role is Role.FREE_FERMIONS and miss.method.structure:
        for name in first_misfits(miss.method.structure, miss.problem, 1) or ():
            reason += f" The first that does not fit is {name}."
    return reason


def _of_named(
    question: Question,
    method: str,
    misses: Sequence[Miss],
    errors: Sequence[GsimError],
    is_too_large: bool,
) -> str:
    if not misses and not errors:
        *others, last = (f'"{name}"' for name, own in METHODS.items() if own.answers(question))
        what = (
            "Amplitudes need"
            if isinstance(question, FinalAmplitudes)
            else "The Fisher matrix needs"
        )
        return f'{what} method "auto", {", ".join(others)} or {last}, not {method!r}.'
    reasons = [reason_of(misses[0])] if misses else list(map(str, errors))
    fix = "" if is_too_large and misses else ' Try method="auto".'
    return f'method="{method}" cannot represent this problem. {" ".join(reasons)}{fix}'
