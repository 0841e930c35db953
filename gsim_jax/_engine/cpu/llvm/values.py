"""Numbers, SIMD vectors and pointers inside a kernel. Each operation emits its instruction."""

import contextvars
from collections.abc import Iterable, Sequence
from typing import NamedTuple, NoReturn, TypeAlias

from llvmlite import ir

#: Where the next instruction goes.
BUILDER: contextvars.ContextVar[ir.IRBuilder] = contextvars.ContextVar("builder")

INTEGER, INDEX, REAL, ADDRESS = ir.IntType(64), ir.IntType(32), ir.DoubleType(), ir.PointerType()

Operand: TypeAlias = "Value | float"


class Value:
    """An integer, a truth value, a float64, or a vector of one of the last two.

    Arithmetic converts integers to float64 and repeats a number over a vector's lanes, as needed.
    Integers divide as in C. LLVM may fuse a product and a sum, but it reorders nothing.
    """

    def __init__(self, llvm: ir.Value) -> None:
        self.llvm = llvm

    @property
    def width(self) -> int:
        """The number of lanes."""
        return getattr(self.llvm.type, "count", 1)

    @property
    def is_real(self) -> bool:
        return getattr(self.llvm.type, "element", self.llvm.type) == REAL

    def __bool__(self) -> NoReturn:
        raise TypeError("A value is not known while the kernel is compiled; use `when`.")

    def __add__(self, other: Operand) -> "Value":
        return _arithmetic("add", self, other)

    def __sub__(self, other: Operand) -> "Value":
        return _arithmetic("sub", self, other)

    def __rsub__(self, other: Operand) -> "Value":
        return _arithmetic("sub", other, self)

    def __mul__(self, other: Operand) -> "Value":
        return _arithmetic("mul", self, other)

    def __truediv__(self, other: Operand) -> "Value":
        return _arithmetic("div", self.real(), other)

    def __rtruediv__(self, other: Operand) -> "Value":
        return _arithmetic("div", other, self.real())

    def __floordiv__(self, other: Operand) -> "Value":
        return _arithmetic("sdiv", self, other)

    def __and__(self, other: Operand) -> "Value":
        return _arithmetic("and_", self, other)

    def __or__(self, other: Operand) -> "Value":
        return _arithmetic("or_", self, other)

    def __xor__(self, other: Operand) -> "Value":
        return _arithmetic("xor", self, other)

    def __rshift__(self, other: Operand) -> "Value":
        return _arithmetic("ashr", self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Value":
        return Value(BUILDER.get().fneg(self.llvm)) if self.is_real else 0 - self

    def __invert__(self) -> "Value":
        return Value(BUILDER.get().not_(self.llvm))

    def __abs__(self) -> "Value":
        return intrinsic("fabs", self)

    def __lt__(self, other: Operand) -> "Value":
        return _compare("<", self, other)

    def __gt__(self, other: Operand) -> "Value":
        return _compare(">", self, other)

    def __ge__(self, other: Operand) -> "Value":
        return _compare(">=", self, other)

    def equals(self, other: Operand) -> "Value":
        return _compare("==", self, other)

    def real(self) -> "Value":
        return self if self.is_real else Value(BUILDER.get().sitofp(self.llvm, REAL))

    def truncated(self) -> "Value":
        """Round a float64 towards zero, to an integer."""
        return Value(BUILDER.get().fptosi(self.llvm, INTEGER))

    def lanes(self, picks: Iterable[int]) -> "Value":
        """Return the vector of these lanes, in this order."""
        builder = BUILDER.get()
        mask = list(picks)
        if mask == list(range(self.width)):
            return self
        if len(mask) == 1:
            return Value(builder.extract_element(self.llvm, INDEX(mask[0])))
        vector = self.llvm
        if self.width == 1:
            vector = builder.insert_element(
                ir.VectorType(vector.type, 1)(ir.Undefined), vector, INDEX(0)
            )
        return Value(builder.shuffle_vector(vector, vector, ir.VectorType(INDEX, len(mask))(mask)))

    def repeated(self, width: int) -> "Value":
        """Repeat the lanes until there are `width` of them."""
        return self.lanes(lane % self.width for lane in range(width))

    def swapped(self, distance: int) -> "Value":
        """Exchange lane k with lane k ^ distance, if the vector is that wide."""
        return self.lanes((lane ^ distance) % self.width for lane in range(self.width))

    def folded(self, width: int) -> "Value":
        """Add the upper half of the lanes to the lower half, until `width` lanes are left."""
        if self.width == width:
            return self
        half = self.width // 2
        return (self.lanes(range(half)) + self.lanes(range(half, self.width))).folded(width)

    def any(self) -> "Value":
        """Tell whether any of these truth values holds."""
        bits = BUILDER.get().bitcast(self.llvm, ir.IntType(self.width))
        return Value(BUILDER.get().icmp_unsigned("!=", bits, bits.type(0)))


class Pointer(NamedTuple):
    """The start of an array of float64, int64 or uint32. No access is checked against its end."""

    address: Value
    element: ir.Type

    def offset(self, count: Operand) -> "Pointer":
        """Return the array that starts `count` elements later."""
        steps = [value_of(count).llvm]
        moved = BUILDER.get().gep(self.address.llvm, steps, source_etype=self.element)
        return Pointer(Value(moved), self.element)

    def load(self, at: Operand, width: int = 1) -> Value:
        """Return the `width` elements from `at` on."""
        kind = self.element if width == 1 else ir.VectorType(self.element, width)
        loaded = BUILDER.get().load(self.offset(at).address.llvm, align=4, typ=kind)
        return Value(BUILDER.get().zext(loaded, INTEGER) if kind == INDEX else loaded)

    def store(self, at: Operand, value: Operand) -> None:
        """Write the lanes of `value` from `at` on, into an array of float64."""
        BUILDER.get().store(value_of(value).real().llvm, self.offset(at).address.llvm, align=4)

    def add(self, at: Operand, value: Value) -> None:
        self.store(at, self.load(at, value.width) + value)

    def is_given(self) -> Value:
        """Tell whether the caller passed an array, and not None."""
        return Value(BUILDER.get().icmp_unsigned("!=", self.address.llvm, ADDRESS(None)))

    def is_raised(self) -> Value:
        """Read a flag that another thread may set at any time."""
        flag = BUILDER.get().load_atomic(self.address.llvm, "monotonic", 4, typ=self.element)
        return Value(BUILDER.get().icmp_unsigned("!=", flag, self.element(0)))


def value_of(operand: Operand) -> Value:
    if isinstance(operand, Value):
        return operand
    return Value(REAL(operand) if isinstance(operand, float) else INTEGER(int(operand)))


def full(width: int, number: float) -> Value:
    """Return a vector with this number in each lane."""
    return value_of(float(number)).repeated(width)


def constant(numbers: Sequence[float]) -> Value:
    return Value(ir.VectorType(REAL, len(numbers))(list(map(float, numbers))))


def select(condition: Value, if_true: Operand, if_false: Operand) -> Value:
    first, second = _alike(if_true, if_false, condition.width)
    return Value(BUILDER.get().select(condition.llvm, first.llvm, second.llvm))


def minimum(first: Operand, second: Operand) -> Value:
    return select(_compare("<", first, second), first, second)


def intrinsic(name: str, *arguments: Value) -> Value:
    """Call LLVM's function of this name, such as "floor", on arguments of one type."""
    builder = BUILDER.get()
    kind, width = arguments[0].llvm.type, arguments[0].width
    suffix = (f"v{width}" if width > 1 else "") + ("f64" if arguments[0].is_real else "i64")
    signature = ir.FunctionType(kind, [kind] * len(arguments))
    function = builder.module.declare_intrinsic(f"llvm.{name}.{suffix}", fnty=signature)
    return Value(builder.call(function, [argument.llvm for argument in arguments]))


def _alike(left: Operand, right: Operand, width: int = 1) -> tuple[Value, Value]:
    """Give two operands one type, with at least `width` lanes."""
    first, second = value_of(left), value_of(right)
    if first.is_real or second.is_real:
        first, second = first.real(), second.real()
    width = max(width, first.width, second.width)
    return first.repeated(width), second.repeated(width)


def _arithmetic(name: str, left: Operand, right: Operand) -> Value:
    first, second = _alike(left, right)
    if first.is_real:
        emit = getattr(BUILDER.get(), f"f{name}")
        return Value(emit(first.llvm, second.llvm, flags=("contract",)))
    return Value(getattr(BUILDER.get(), name)(first.llvm, second.llvm))


def _compare(symbol: str, left: Operand, right: Operand) -> Value:
    """Any comparison with NaN is false."""
    first, second = _alike(left, right)
    emit = BUILDER.get().fcmp_ordered if first.is_real else BUILDER.get().icmp_signed
    return Value(emit(symbol, first.llvm, second.llvm))
