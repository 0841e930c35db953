"""The kernel for a table of Pfaffians, or for its gradient by the covariances.

The groups are those of `measurements.Minors`. A group's core is eliminated once, and each of its
minors goes on from the rows that are left. An item is one Gaussian term of one state.
"""

from typing import Generic, NamedTuple

from gsim_jax._engine.cpu.fermions.elimination import (
    Matrix,
    clear_gradient,
    eliminate,
    gather,
    pull_back,
    scatter,
)
from gsim_jax._engine.cpu.fermions.wide_numbers import as_float, multiply
from gsim_jax._engine.cpu.llvm.control import Variable, loop, return_if, when
from gsim_jax._engine.cpu.llvm.machine import Kernel
from gsim_jax._engine.cpu.llvm.records import ArrayT, Indices, Integers, IntT, Reals
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, value_of


class MinorTables(NamedTuple, Generic[ArrayT, IntT]):
    """Lists of lists, without padding. List k runs from bounds[k] to bounds[k + 1]."""

    groups: IntT
    minors: IntT
    #: For each group: its block, its scale as a wide number, and the number of its extra columns.
    block: Integers[ArrayT]
    scale: Reals[ArrayT]
    extras: Integers[ArrayT]
    #: Each group's extra columns and then its core. A shift stands at the first column of its pair.
    column_bounds: Integers[ArrayT]
    columns: Integers[ArrayT]
    shifts: Reals[ArrayT]
    #: Each group's minors, and each minor's extra columns, by their positions in the group.
    minor_bounds: Integers[ArrayT]
    pick_bounds: Integers[ArrayT]
    picks: Integers[ArrayT]


class MinorJob(NamedTuple, Generic[ArrayT, IntT]):
    """The arrays of a call, and one thread's share of its items and groups."""

    #: (items, blocks, side, side), and their weights as wide numbers (items, blocks, 2).
    covariances: Reals[ArrayT]
    weights: Reals[ArrayT]
    blocks: IntT
    side: IntT
    #: (items, minors): the Pfaffians. A backward pass finds their cotangents here, and leaves the
    #: products of the two.
    table: Reals[ArrayT]
    #: A backward pass adds the covariances' cotangents to this.
    gradient: Reals[ArrayT]
    first_item: IntT
    end_item: IntT
    first_group: IntT
    group_step: IntT
    #: Room for four matrices of `area` numbers, and then for six lists of `length` numbers.
    work: Reals[ArrayT]
    area: IntT
    length: IntT
    stop: Indices[ArrayT]


def minors(
    backward: bool, tables: MinorTables[Pointer, Value], job: MinorJob[Pointer, Value]
) -> None:
    for item in loop(job.first_item, job.end_item):
        table = job.table.offset(item * tables.minors)
        for group in loop(job.first_group, tables.groups, job.group_step):
            return_if(job.stop.is_raised())
            bounds = tables.minor_bounds.load(group), tables.minor_bounds.load(group + 1)
            is_needed = Variable(value_of(0).equals(int(backward)))
            for k in loop(*bounds) if backward else ():
                is_needed.value |= ~table.load(k).equals(0.0)
            with when(is_needed.value):
                _group(backward, tables, job, item, group, bounds)


def _group(
    backward: bool,
    tables: MinorTables[Pointer, Value],
    job: MinorJob[Pointer, Value],
    item: Value,
    group: Value,
    bounds: tuple[Value, Value],
) -> None:
    """Compute one item's Pfaffians of one group, or add their share to the gradient."""
    table = job.table.offset(item * tables.minors)
    block = item * job.blocks + tables.block.load(group)
    whole = _group_matrix(tables, job, group, block)
    eliminate(whole, tables.extras.load(group))
    total = Variable(0.0)
    if backward:
        clear_gradient(whole)
    for k in loop(*bounds):
        minor = _minor_matrix(tables, job, group, k, whole)
        eliminate(minor, value_of(0))
        number = as_float(minor.product) * (table.load(k) if backward else 1.0)
        table.store(k, number * minor.correction)
        if backward:
            clear_gradient(minor)
            pull_back(minor, number)
            scatter(minor, whole.gradient, whole.stride, value_of(1.0))
            total.value += number
    if backward:
        pull_back(whole, total.value)
        scatter(whole, job.gradient.offset(block * job.side * job.side), job.side, value_of(0.5))


def _matrix(job: MinorJob[Pointer, Value], number: int, size: Value) -> Matrix:
    """Return the first or the second matrix in the job's memory."""
    squares = (job.work.offset((2 * number + k) * job.area) for k in range(2))
    lists = (job.work.offset(4 * job.area + (3 * number + k) * job.length) for k in range(3))
    return Matrix(size, *squares, *lists)


def _group_matrix(
    tables: MinorTables[Pointer, Value], job: MinorJob[Pointer, Value], group: Value, block: Value
) -> Matrix:
    """Return the shifted covariance on all columns of a group, with the weight as its product."""
    first = tables.column_bounds.load(group)
    whole = _matrix(job, 0, tables.column_bounds.load(group + 1) - first)
    for i in loop(0, whole.size):
        whole.labels.store(i, tables.columns.load(first + i))
    gather(whole, job.covariances.offset(block * job.side * job.side), job.side)
    for i in loop(tables.extras.load(group), whole.size - 1, 2):
        shift = tables.shifts.load(first + i)
        whole.row(i).add(i + 1, shift)
        whole.row(i + 1).add(i, -shift)
    whole.product.store(0, job.weights.load(2 * block, 2))
    multiply(whole.product, tables.scale.load(2 * group))
    whole.product.add(1, tables.scale.load(2 * group + 1))
    whole.product.store(2, 1.0)
    return whole


def _minor_matrix(
    tables: MinorTables[Pointer, Value],
    job: MinorJob[Pointer, Value],
    group: Value,
    k: Value,
    whole: Matrix,
) -> Matrix:
    """Return the rows that minor k picks, and those of the core that are left."""
    first, extras = tables.pick_bounds.load(k), tables.extras.load(group)
    picked = tables.pick_bounds.load(k + 1) - first
    minor = _matrix(job, 1, picked + whole.rows_left - extras)
    for i in loop(0, picked):
        minor.labels.store(i, tables.picks.load(first + i))
    for i in loop(picked, minor.size):
        minor.labels.store(i, extras + i - picked)
    gather(minor, whole.entries, whole.stride)
    minor.product.store(0, whole.product.load(0, 4))
    return minor


#: Its variant tells whether it is the backward pass.
MINORS = Kernel(minors, (MinorTables, MinorJob))
