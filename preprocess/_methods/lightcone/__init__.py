"""Any shallow circuit, by exact Pauli propagation in the observables' light cones.

In the Heisenberg picture, the gate exp(-i θ P) leaves a string Q alone if they commute, and
otherwise rotates it by 2θ towards iPQ. That is a Givens rotation of two coefficients. The basis is
the strings that the observables reach through these gates in this order, less those that cannot
contribute for the states. Nothing is truncated. Its size can grow exponentially with the depth, but
for local gates and terms only in proportion to the number of terms.

`gates` and `order` write the circuit out, and `cones` finds the gates near each term. `growth` and
`tables` list the Givens rotations that matter, and `assembly` joins them into one layer. If the
states are fewer than the observables, they run through that layer instead.
"""

import math

from ..._base.errors import TooLargeError
from ..._base.limits import check_entries
from ..._base.progress import progress_bar
from ..._ir.problem import Problem
from ..._ir.questions import Expectations
from ..._operators.terms import expanded_size, strings
from ..._spaces.modes import String
from ..._states.base import common_symmetries
from ..method import ANY_NOISE, FrameUse, Method, Plan, Role, givens_cost, layer_count
from .assembly import assemble
from .gates import GateList, gate_list_of
from .order import in_sweep_order
from .tables import GIVENS_PER_DIM, WORK_PER_DIM, TableBuilder

#: Against another method's plan, it may examine this many Givens rotations for each that it could
#: keep and still be cheaper.
_WORK_PER_GIVENS = 1
#: A search of this much work is over before JAX has compiled anything, so it may examine more.
_SHORT_WORK = 300_000
_SHORT_WORK_PER_GIVENS = 10
#: Writing out one string of the observables takes as long as examining this many.
_WORK_PER_TERM = 20
#: It gives way to that plan if, after this fraction of the terms, it expects to keep too many.
_SAMPLE = 0.02


def plan_expectations(problem: Problem) -> Plan:
    """Build the tables of all light cones, since only their size tells the cost."""
    columns = min(len(problem.states), len(problem.observables))
    affordable = problem.options.cost_to_beat / givens_cost(1, columns)
    max_givens = min(GIVENS_PER_DIM * problem.max_dim, affordable)
    work = min(
        WORK_PER_DIM * problem.max_dim,
        _SHORT_WORK_PER_GIVENS * affordable,
        _SHORT_WORK + _WORK_PER_GIVENS * affordable,
    )
    writing = _WORK_PER_TERM * sum(map(expanded_size, problem.observables))
    if affordable < math.inf and writing > work:
        raise TooLargeError("The observables have too many strings to beat another method.")
    gates, terms, symmetries = _prepare(problem, gate_list_of(problem))
    builder = TableBuilder(problem, terms, symmetries, max_givens, work)
    tables = []
    done = kept = 0.0
    with progress_bar(None, total=len(terms), desc="light cones", delay=2, leave=False) as bar:
        for count, table in builder.tables(gates):
            tables.append(table)
            bar.update(count)
            done += count / len(terms)
            kept += len(table.gate)
            if affordable < math.inf and done > _SAMPLE and kept > max_givens * min(1.2 * done, 1):
                raise TooLargeError("Its table would be larger than that of another method.")
    cost = givens_cost(kept, columns) / layer_count(problem)
    return Plan(cost, lambda: assemble(problem, gates, terms, tables))


def work_left_after(problem: Problem, gates: GateList, work: float) -> float:
    """Set these gates up within a limit on the work, and return how much of it is left.

    Raise GsimError if they do not fit.
    """
    gates, terms, symmetries = _prepare(problem, gates)
    builder = TableBuilder(problem, terms, symmetries, GIVENS_PER_DIM * problem.max_dim, work)
    assemble(problem, gates, terms, [table for _, table in builder.tables(gates)])
    return builder.work


def _prepare(problem: Problem, gates: GateList) -> tuple[GateList, list[String], list[String]]:
    """Return the reordered gates, the observables' strings, and the states' common symmetries."""
    symmetries = common_symmetries(problem.states)
    return in_sweep_order(gates, symmetries, problem.n), _terms_of(problem), symmetries


def _terms_of(problem: Problem) -> list[String]:
    """Return the distinct Pauli strings of all observables."""
    size = sum(map(expanded_size, problem.observables))
    check_entries(size * math.ceil(problem.n / 64), problem.max_dim, "The observables' strings")
    return list(
        dict.fromkeys(term for observable in problem.observables for term in strings(observable))
    )


METHOD = Method(
    name="lightcone",
    planners={Expectations: plan_expectations},
    noise=ANY_NOISE,
    frame_use=FrameUse.FIRST,
    role=Role.LIGHT_CONE,
    role_with_noise=Role.LIGHT_CONE,
)
