"""The error for a problem that no method fits. It leads with the nearest miss."""

from collections.abc import Sequence

from .._base.errors import GsimError, TooLargeError
from .._ir.questions import (
    FEWER_OUTCOMES,
    Expectations,
    FinalAmplitudes,
    FisherMatrix,
    Question,
    SectorProbabilities,
)
from .._methods.registry import METHODS
from .attempts import Miss
from .nearest import most_general_miss, near_miss, reason_of

_EXPLAIN = "gs.explain(circuit, state, observable) gives each method's reason, and what to try."
#: The questions that only some methods answer, and that have no other formulation.
_NEEDS = {FinalAmplitudes: "Amplitudes need", FisherMatrix: "The Fisher matrix needs"}


def refusal(
    question: Question, method: str, misses: Sequence[Miss], errors: Sequence[GsimError]
) -> GsimError:
    """Return a TooLargeError if anything passed a limit, and otherwise a GsimError.

    `errors` are those of reformulating the question, such as for too many Pauli strings.
    """
    reasons = [*(miss.error for miss in misses), *errors]
    is_too_large = any(isinstance(error, TooLargeError) for error in reasons)
    if method == "auto":
        text = _refusal_of_auto(question, misses, errors)
    elif reasons:
        reason = reason_of(misses[0]) if misses else str(errors[0])
        fix = "" if is_too_large and misses else ' Try method="auto".'
        text = f'method="{method}" cannot represent this problem. {reason}{fix}'
    else:
        *others, last = (f'"{name}"' for name in METHODS if METHODS[name].answers(question))
        choices = f'"auto", {", ".join(others)} or {last}'
        text = f"{_NEEDS[type(question)]} method {choices}, not {method!r}."
    if is_too_large and isinstance(question, SectorProbabilities) and "qubits=" not in text:
        text += f"\n  {FEWER_OUTCOMES}"
    return (TooLargeError if is_too_large else GsimError)(text)


def _refusal_of_auto(
    question: Question, misses: Sequence[Miss], errors: Sequence[GsimError]
) -> str:
    lines = ["No exact method fits this problem."]
    nearest = near_miss(misses) or (None if errors else most_general_miss(misses))
    if nearest is not None:
        lines = [f'{lines[0]} The nearest is "{nearest.method}".', nearest.advice]
    lines += map(str, errors)
    if isinstance(question, Expectations):
        lines.append(_EXPLAIN)
    return "\n  ".join(lines)
