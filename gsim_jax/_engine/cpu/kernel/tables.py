"""The variants of the kernel, and the records of flat arrays that it reads and writes."""

import enum
from typing import Generic, NamedTuple

from gsim_jax._engine.cpu.llvm.records import ArrayT, Indices, IntT, Reals

#: The opcodes; see `OpTables`.
GIVENS, CHAIN, ENTER, LEAVE, EXPAND = range(5)
#: The kinds of form; see `FormTables`.
LINEAR, QUADRATIC, PAIRED = range(3)
#: Rows of the matrices of basis changes, and of the table of sines, are padded to a multiple.
PAD = 8
#: Rows of sparse matrices are padded to a multiple of this, which unrolls their short loops.
BUNDLE = 4
#: The room for the Bessel functions of one Chebyshev expansion.
ORDERS = 160


class Ops(enum.Enum):
    """The ops that a program holds."""

    #: Only GIVENS.
    GIVENS = enum.auto()
    #: GIVENS, ENTER, LEAVE and EXPAND.
    COMPONENTS = enum.auto()
    #: Only CHAIN.
    CHAINS = enum.auto()
    #: Only CHAIN, with a slot for each rotation in their order. See `scaling.py`.
    SCALED_CHAINS = enum.auto()


class Variant(NamedTuple):
    """What is fixed when the kernel is compiled."""

    ops: Ops
    #: The columns and the samples of a tile.
    columns: int
    samples: int
    #: The length of each `Dual`: two with tangents, and otherwise one.
    order: int
    #: The numbers in a vector register.
    register: int

    @property
    def lanes(self) -> int:
        return self.columns * self.samples

    @property
    def vector(self) -> int:
        """The lanes to work on at a time: at most a register, but at least one for each sample."""
        return max(min(self.lanes, self.register), self.samples)


class OpTables(NamedTuple, Generic[ArrayT, IntT]):
    """The ops of one round, which is a layer or a few. An op is (opcode, begin, end, operand).

    A slot is an angle times a rate. Ops that share a slot share its sine and cosine.

    - GIVENS rotates each pair of rows in pairs[begin:end] by the slot `operand`.
    - CHAIN rotates each pair k in pairs[begin:end] by slot[k]. The second row of each pair is the
      first of the next. The next chain ends along the first `operand` rows of this one.
    - ENTER changes the basis: it multiplies rows[begin:end] by the transpose of the matrix at
      matrices[operand:]. Those two arrays are in `ComponentTables`.
    - LEAVE undoes that. The matrix that it reads follows the one of ENTER.
    - EXPAND applies exp(z A) to rows[begin:end], where z is the slot `operand`.
    """

    #: The shapes are (ops, 4), (pairs, 2) and (pairs,). Rows are counted within their block.
    ops: Indices[ArrayT]
    pairs: Indices[ArrayT]
    slot: Indices[ArrayT]
    #: Block b runs the ops from first[b] to first[b + 1].
    first: Indices[ArrayT]
    #: In round r, slot s is the angle rate[s] * theta[r * stride + angle[s]], with theta flat.
    #: Past the end of theta it is zero.
    angle: Indices[ArrayT]
    rate: Reals[ArrayT]
    slots: IntT
    stride: IntT


class ComponentTables(NamedTuple, Generic[ArrayT, IntT]):
    """The rows and matrices of the basis changes and Chebyshev expansions."""

    rows: Indices[ArrayT]
    #: Each orthogonal matrix and then its transpose, flattened. `PAD` zeros follow the last.
    matrices: Reals[ArrayT]
    #: In an expansion's matrix, the row for rows[i] has the entries values[starts[i]:stops[i]].
    #: Their `columns` index `rows`, counted from the op's `begin`.
    starts: Indices[ArrayT]
    stops: Indices[ArrayT]
    columns: Indices[ArrayT]
    values: Reals[ArrayT]
    #: The most rows of any basis change or expansion.
    widest: IntT


class FormTables(NamedTuple, Generic[ArrayT, IntT]):
    """A measurement of one number, as a linear or quadratic form of the final array.

    Block b has the terms from first[b] to first[b + 1]. With (i, j) = rows[k] and w = weights[b],
    term k is coefficient[k] times a sum over the columns c, which depends on `kind`:

    - LINEAR: w[c] x[i, c]
    - QUADRATIC: w[c] x[i, c] x[j, c]
    - PAIRED: w[c] x[i, c] x[j, c'], where c' is the other column of c's pair
    """

    kind: IntT
    first: Indices[ArrayT]
    rows: Indices[ArrayT]
    coefficient: Reals[ArrayT]
    weights: Reals[ArrayT]


class Program(NamedTuple, Generic[ArrayT, IntT]):
    """All that stays the same from call to call."""

    tables: OpTables[ArrayT, IntT]
    components: ComponentTables[ArrayT, IntT]
    form: FormTables[ArrayT, IntT]
    #: The shape of the propagated array.
    blocks: IntT
    height: IntT
    width: IntT
    #: The size of theta, and the rounds that use it up.
    angles: IntT
    rounds: IntT


class Tiles(NamedTuple, Generic[ArrayT, IntT]):
    """Tile t holds columns[t] of block[t]. A column past the array's last one holds zeros."""

    block: Indices[ArrayT]
    columns: Indices[ArrayT]
    #: Whether its rows are contiguous in the array too.
    is_run: Indices[ArrayT]
    #: In round r it runs the ops from spans[t, r, 0] to spans[t, r, 1]. The last span repeats.
    spans: Indices[ArrayT]
    spans_of_tile: IntT
    size: IntT


class Samples(NamedTuple, Generic[ArrayT, IntT]):
    """An array whose samples lie `stride` numbers apart. With a stride of zero, one serves all."""

    data: Reals[ArrayT]
    stride: IntT


class Buffers(NamedTuple, Generic[ArrayT, IntT]):
    """The inputs and outputs of one call. Those with no data are not given, or not wanted.

    One sample of an array or a cotangent is (blocks, rows, columns), and one of angles is flat.
    """

    theta: Samples[ArrayT, IntT]
    #: The array before the gates; or after them, if its cotangent is given.
    source: Samples[ArrayT, IntT]
    cotangent: Samples[ArrayT, IntT]
    #: The tangents of those three. An array's is zero if it is not given.
    theta_tangent: Samples[ArrayT, IntT]
    source_tangent: Samples[ArrayT, IntT]
    cotangent_tangent: Samples[ArrayT, IntT]
    #: Output: the array after the gates; or, if `cotangent` is given, the cotangent before them.
    target: Samples[ArrayT, IntT]
    #: Output: the array before the gates, if `cotangent` is given.
    origin: Samples[ArrayT, IntT]
    #: Outputs that the kernel adds to: the form's value, and the gradient by theta.
    value: Samples[ArrayT, IntT]
    gradient: Samples[ArrayT, IntT]


class Job(NamedTuple, Generic[ArrayT, IntT]):
    """One thread's share of the samples, from `begin` to `end`."""

    begin: IntT
    end: IntT
    #: One number, which another thread sets to make the kernel return early.
    stop: Indices[ArrayT]


class Scratch(NamedTuple, Generic[ArrayT, IntT]):
    """One thread's own memory, whose content on entry does not matter."""

    x: Reals[ArrayT]
    work: Reals[ArrayT]
    #: The `Trig` and the `Scales` of each round in a chunk.
    trig: Reals[ArrayT]
    scales: Reals[ArrayT]
    #: In x, tiles lie `spacing` numbers apart, and the arrays of one tile `gap` numbers.
    spacing: IntT
    gap: IntT
    #: The length of a row of `Trig`, the rounds in a chunk, and the size of one `Scales`.
    trig_row: IntT
    chunk: IntT
    scales_size: IntT
