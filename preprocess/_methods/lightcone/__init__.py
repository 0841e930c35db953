"""Only the Pauli strings that the observables reach through these gates in this order.

`gates` and `order` write the circuit out, `cones` finds the gates near each term, and `growth` and
`tables` list the plane rotations that matter. The engine runs those as one layer.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.errors import TooLargeError
from ..._base.limits import check_entries
from ..._base.packed import count_letters
from ..._base.progress import progress_bar
from ..._circuit.instructions import Channel
from ..._circuit.schedule import Schedule, Segment, Step, run_counts
from ..._ir.gates import Couplings, Gates
from ..._ir.noise import Damping, RowNoise
from ..._ir.problem import Problem
from ..._ir.questions import Expectations
from ..._ir.representation import Representation
from ..._operators.terms import expanded_size, strings
from ..._spaces.modes import String
from ..._states.base import common_symmetries
from ..common.assembly import linear_representation
from ..common.channels import Rows, damping_of
from ..method import ANY_NOISE, FrameUse, Method, Plan, Role, givens_cost
from .cones import letter_table, packed_on
from .gates import GateList, gates_of
from .order import swept
from .tables import PLANES_PER_DIM, WORK_PER_DIM, Grower, Table

#: To rival another method, it may look at this many planes for each that it could afford.
_WORK_PER_PLANE = 0.5
#: A rival gives up if, after this share of the terms, it is on course for too many planes.
_SAMPLE = 0.02


def plan(problem: Problem) -> Plan:
    runs = run_counts(problem.schedule.steps, len(problem.generators))
    layers = max(runs.sum() / max(np.count_nonzero(runs), 1), 1.0)
    columns = min(len(problem.states), len(problem.observables))
    affordable = problem.options.cost_to_beat * layers / givens_cost(1, columns)
    planes = min(PLANES_PER_DIM * problem.max_dim, affordable)
    work = min(WORK_PER_DIM * problem.max_dim, _WORK_PER_PLANE * affordable)
    gates = _swept(problem, gates_of(problem))
    terms = _terms_of(problem)
    tables = []
    done = kept = 0.0
    with progress_bar(None, total=len(terms), desc="light cones", delay=2, leave=False) as bar:
        for count, table in Grower(problem, terms, planes, work).tables(gates):
            tables.append(table)
            bar.update(count)
            done += count / len(terms)
            kept += len(table.gate)
            if affordable < math.inf and done > _SAMPLE and kept > planes * min(1.2 * done, 1):
                raise TooLargeError("Its table would be larger than that of another method.")
    cost = givens_cost(kept, columns) / layers
    return Plan(cost, lambda: _assemble(problem, gates, terms, tables))


def _swept(problem: Problem, gates: GateList) -> GateList:
    return swept(gates, common_symmetries(problem.states), problem.n)


def work_left_after(problem: Problem, gates: GateList, work: float) -> float:
    """Set these gates up within a limit on the work, and return how much of it is left.

    Raises GsimError if they do not fit.
    """
    gates, terms = _swept(problem, gates), _terms_of(problem)
    grower = Grower(problem, terms, PLANES_PER_DIM * problem.max_dim, work)
    _assemble(problem, gates, terms, [table for _, table in grower.tables(gates)])
    return grower.work


def _terms_of(problem: Problem) -> list[String]:
    size = sum(map(expanded_size, problem.observables))
    check_entries(size * math.ceil(problem.n / 64), problem.max_dim, "The observables' strings")
    return list(dict.fromkeys(term for own in problem.observables for term in strings(own)))


def _assemble(
    problem: Problem, gates: GateList, terms: list[String], tables: list[Table]
) -> Representation:
    """The tables' rows follow each other. Each gate that turns a plane is a generator."""
    firsts = np.cumsum([0, *(table.rows for table in tables)]).tolist()
    rows = max(firsts[-1], 1)
    times, couplings = _couplings(gates, tables, firsts)

    row_of = {
        terms[term]: first + row
        for table, first in zip(tables, firsts)
        for term, row in zip(table.terms.tolist(), table.term_rows.tolist())
    }
    listed = [
        (item, row_of[term], value)
        for item, observable in enumerate(problem.observables)
        for term, value in strings(observable).items()
        if term in row_of
    ]
    item, row, value = np.array(listed, float).reshape(-1, 3).T
    shape = (len(problem.observables), rows)
    observables = sp.csr_array((value, (item.astype(int), row.astype(int))), shape)
    blocks = [sp.csr_array(sp.csr_array(t.means), shape=(len(t.means), t.rows)) for t in tables]
    states = sp.hstack([*blocks, sp.csr_array((len(problem.states), rows - firsts[-1]))], "csr")

    schedule = Schedule(_steps(gates, times), problem.schedule.angles)
    own_gates = Gates(couplings, schedule, is_rescheduled=True)
    representation = linear_representation(problem, own_gates, states, observables)
    if not problem.noise:
        return representation
    letters = np.zeros((rows, 3), np.int32)
    for table, first in zip(tables, firsts):
        letters[first : first + len(table.strings)] = count_letters(table.strings)
    check_entries(rows * len(problem.channels), problem.max_dim, "The tables of the channels")
    dampings = tuple(_damping(own, tables, firsts, problem) for own in problem.channels)
    return replace(representation, noise=RowNoise(letters, dampings))


def _couplings(gates: GateList, tables: list[Table], firsts: list[int]) -> tuple[Array, Couplings]:
    """The gates that turn any plane, and the planes in their order."""
    none = np.zeros(0, np.int32)
    gate = np.concatenate([none, *(table.gate for table in tables)])
    order = np.argsort(gate, kind="stable")
    gate = gate[order]
    row, col = (
        np.concatenate([none, *(t.ends[:, end] + first for t, first in zip(tables, firsts))])[order]
        for end in (0, 1)
    )
    is_positive = np.concatenate([none > 0, *(table.is_positive for table in tables)])[order]
    value = np.where(is_positive, 2.0, -2.0) * gates.rate[gate]
    is_used = np.bincount(gate, minlength=len(gates.rate)) > 0
    factor = (np.cumsum(is_used, dtype=np.int32) - 1)[gate]
    times = np.flatnonzero(is_used)
    return times, Couplings(np.arange(len(times)), factor, row, col, value)


def _steps(gates: GateList, times: Array) -> tuple[Step, ...]:
    cuts = np.searchsorted(times, [0, *(time for time, _ in gates.noises), len(gates.rate)])
    noises = [*(step for _, step in gates.noises), None]
    steps: list[Step] = []
    for (begin, end), noise in zip(itertools.pairwise(cuts), noises):
        if end > begin:
            no_strides = np.zeros((0, end - begin), int)
            steps.append(Segment(np.arange(begin, end), gates.angle[times[begin:end]], no_strides))
        if noise is not None:
            steps.append(noise)
    return tuple(steps)


def _damping(
    group: Sequence[Channel], tables: list[Table], firsts: list[int], problem: Problem
) -> Damping:
    """Each table meets only the channels on its qubits."""
    errors = letter_table([error[:2] for channel in group for error in channel], problem.n)
    bounds = np.cumsum([0, *map(len, group)])
    owner = np.repeat(np.arange(len(group)), np.diff(bounds))
    by_qubit = sp.csr_array(errors.T)

    def rows_of(table: Table, first: int) -> Rows:
        near = np.unique(owner[by_qubit[table.qubits].indices]).tolist()
        local = [packed_on(errors[bounds[k] : bounds[k + 1]], table.qubits) for k in near]
        return Rows(first, table.strings, [group[k] for k in near], local)

    return damping_of(map(rows_of, tables, firsts), max(firsts[-1], 1), problem.max_dim)


METHOD = Method(
    name="lightcone",
    planners={Expectations: plan},
    noise=ANY_NOISE,
    frame_use=FrameUse.FIRST,
    role=Role.LIGHT_CONE,
    role_with_noise=Role.LIGHT_CONE,
)
