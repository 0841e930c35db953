"""Loops, conditions, variables and routines inside a kernel."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import ParamSpec, TypeVar

from llvmlite import ir

from gsim_jax._engine.cpu.llvm.values import BUILDER, Operand, Value, value_of

_Arguments = ParamSpec("_Arguments")
_Tree = TypeVar("_Tree")


class Variable:
    """A `Value` that a loop or a branch may change. LLVM keeps it in a register."""

    def __init__(self, initial: Operand) -> None:
        initial = value_of(initial)
        builder = BUILDER.get()
        with builder.goto_entry_block():
            self._slot = builder.alloca(initial.llvm.type)
        self.value = initial

    @property
    def value(self) -> Value:
        return Value(BUILDER.get().load(self._slot, typ=self._slot.allocated_type))

    @value.setter
    def value(self, new: Value) -> None:
        BUILDER.get().store(new.llvm, self._slot)


@contextlib.contextmanager
def as_long_as(condition: Callable[[], Value]) -> Iterator[None]:
    """Emit a `while` loop around the body of the `with` statement."""
    builder = BUILDER.get()
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(condition().llvm, body, after)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(after)


def loop(begin: Operand, end: Operand, step: Operand = 1) -> Iterator[Value]:
    """Emit a loop over range(begin, end, step). Python runs the body of the `for` only once."""
    index = Variable(begin)
    with as_long_as(lambda: index.value < end):
        yield index.value
        index.value += step


def loop_over(begin: Operand, end: Operand, reverse: bool) -> Iterator[Value]:
    """Emit a loop over range(begin, end), or over the same numbers from the last to the first."""
    if not reverse:
        yield from loop(begin, end)
        return
    index = Variable(end)
    with as_long_as(lambda: index.value > begin):
        index.value -= 1
        yield index.value


def when(condition: Value) -> AbstractContextManager[object]:
    """Emit an `if` around the body of the `with` statement."""
    return BUILDER.get().if_then(condition.llvm)


def cases(condition: Value) -> Iterator[bool]:
    """Emit both branches of an `if`. Python runs the body of the `for` with True and with False."""
    with BUILDER.get().if_else(condition.llvm) as branches:
        for holds, branch in zip((True, False), branches):
            with branch:
                yield holds


def return_if(condition: Value) -> None:
    with when(condition):
        BUILDER.get().ret_void()


@contextlib.contextmanager
def defining(module: ir.Module, name: str, types: Sequence[ir.Type]) -> Iterator[ir.Function]:
    """Send the instructions of the `with` statement into a new function, which has no result."""
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), types), name)
    function.attributes.add("nounwind")
    entry, body = function.append_basic_block(), function.append_basic_block()
    ir.IRBuilder(entry).branch(body)
    token = BUILDER.set(ir.IRBuilder(body))
    try:
        yield function
        BUILDER.get().ret_void()
    finally:
        BUILDER.reset(token)


def routine(emit: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Compile a function on its own and call it, where an undecorated one is written out in place.

    It has all registers to itself, and calls share its code if they differ only in their `Value`s.
    Those may stand in tuples.
    """

    @functools.wraps(emit)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> None:
        values: list[Value] = []

        def collect(value: Value) -> str:
            values.append(value)
            return str(value.llvm.type)

        fixed = repr(_map_values(collect, (arguments, tuple(keywords.items()))))
        name = f"{emit.__name__}.{hashlib.sha256(fixed.encode()).hexdigest()[:16]}"
        module = BUILDER.get().module
        if name not in module.globals:
            with defining(module, name, [value.llvm.type for value in values]) as function:
                function.linkage = "internal"
                function.attributes.add("noinline")
                inner = map(Value, function.args)
                own = _map_values(lambda _: next(inner), (arguments, tuple(keywords.items())))
                emit(*own[0], **dict(own[1]))  # type: ignore[arg-type]
        BUILDER.get().call(module.globals[name], [value.llvm for value in values])

    return call


def _map_values(function: Callable[[Value], object], tree: _Tree) -> _Tree:
    """Replace each `Value` in nested tuples."""
    if isinstance(tree, tuple):
        members = [_map_values(function, member) for member in tree]
        return getattr(tree, "_make", tuple)(members)  # type: ignore[return-value]
    return function(tree) if isinstance(tree, Value) else tree  # type: ignore[return-value]
