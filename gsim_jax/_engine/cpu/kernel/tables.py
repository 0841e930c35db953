"""The flat arrays that the kernel reads and writes."""

from typing import NamedTuple

from gsim_jax._preprocess import Array

#: The opcodes; see `OpTables`.
GIVENS, CHAIN, ENTER, LEAVE, EXPAND = range(5)
#: The kinds of form; see `FormTables`.
LINEAR, QUADRATIC, PAIRED = range(3)
#: Rows of the matrices of basis changes are padded to a multiple of this.
PAD = 8
#: Rows of sparse matrices are padded to a multiple of this, which unrolls their short loops.
BUNDLE = 4


class OpTables(NamedTuple):
    """The ops of one round, which is a layer or a few. An op is (opcode, begin, end, operand).

    A slot is an angle times a rate. Ops that share a slot share its sine and cosine.

    - GIVENS rotates each pair of rows in pairs[begin:end] by the slot `operand`.
    - CHAIN has a row and a slot in each of pairs[begin:end]. Each row but the first is rotated
      with the one before it, by its slot.
    - ENTER changes the basis: it multiplies rows[begin:end] by the transpose of the matrix at
      matrices[operand:]. Those two arrays are in `ComponentTables`.
    - LEAVE undoes that. The matrix that it reads follows the one of ENTER.
    - EXPAND applies exp(z A) to rows[begin:end], where z is the slot `operand`.
    """

    #: The shapes are (ops, 4) and (pairs, 2). Rows are counted within their block.
    ops: Array
    pairs: Array
    #: In round r, slot s is the angle rate[s] * theta[r * stride + angle[s]], with theta flat.
    #: Past the end of theta it is zero.
    angle: Array
    rate: Array
    stride: int


class ComponentTables(NamedTuple):
    """The rows and matrices of the basis changes and Chebyshev expansions.

    For a program of Givens rotations alone, the kernel gets None instead.
    """

    rows: Array
    #: Each orthogonal matrix and then its transpose, flattened.
    matrices: Array
    #: In an expansion's matrix, the row for rows[i] has the entries values[starts[i]:stops[i]].
    #: Their `columns` index `rows`, counted from the op's `begin`.
    starts: Array
    stops: Array
    columns: Array
    values: Array
    #: The most rows of any basis change or expansion.
    widest: int


class Tiles(NamedTuple):
    """Tile t holds columns[t] of block[t], where -1 stands for a column of zeros."""

    block: Array
    columns: Array
    #: In round r it runs the ops from spans[t, r, 0] to spans[t, r, 1]. The last span repeats.
    spans: Array


class FormTables(NamedTuple):
    """A measurement of one number, as a linear or quadratic form of the final array.

    Block b has the terms from first[b] to first[b + 1]. With (i, j) = rows[k] and w = weights[b],
    term k is coefficient[k] times a sum over the columns c, which depends on `kind`:

    - LINEAR: w[c] x[i, c]
    - QUADRATIC: w[c] x[i, c] x[j, c]
    - PAIRED: w[c] x[i, c] x[j, c'], where c' is the other column of c's pair
    """

    kind: int
    first: Array
    rows: Array
    coefficient: Array
    weights: Array


class Buffers(NamedTuple):
    """The inputs and outputs of one call, each with a first axis of samples.

    An input with one sample serves all. An array with no samples is an input that is not given, or
    an output that is not wanted. Arrays and cotangents are (samples, blocks, rows, columns).
    """

    #: The angles, as (samples, layers * gates).
    theta: Array
    #: The array before the gates; or after them, if its cotangent is given.
    source: Array
    cotangent: Array
    #: Output: the array after the gates; or, if `cotangent` is given, the cotangent before them.
    target: Array
    #: Output: the array before the gates, if `cotangent` is given.
    origin: Array
    #: Outputs that the kernel adds to: the form's value for each sample, and the gradient by theta.
    value: Array
    gradient: Array
    #: One number, which another thread sets to make the kernel return early.
    stop: Array
