"""Find a function for each program and cache it, so that new values reuse it.

A small program first runs in NumPy. It is compiled once that has taken as long as a compilation,
so the whole never takes much more than twice as long as the better of the two would have.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import jax
import numpy as np

from gsim_jax._engine.simulator import check_options
from gsim_jax._interop.assembly import Program
from gsim_jax._interop.dense.program import GATE_WORK, DenseProgram, dense_program
from gsim_jax._interop.encoding import AnglesByIndex, leading_steps, with_fixed_start
from gsim_jax._interop.keys import Key, for_jax, rows_of
from gsim_jax._interop.options import RunOptions
from gsim_jax._interop.outputs import (
    Compiled,
    InitialAmplitudes,
    Output,
    ProbabilitiesOutput,
    SamplesOutput,
    build,
    build_with_traced_start,
)
from gsim_jax._interop.shots import sample_bits
from gsim_jax._interop.steps import RotationStep
from gsim_jax._preprocess import MAX_DIM, Array, GsimError

#: A program on so few qubits always runs, so nothing that varies is fixed to show its structure.
FEW_QUBITS = 12
_CACHED_PROGRAMS = 256
#: Each way to treat a program's first gates is tried under this `max_dim` first, which fails fast.
_QUICK_DIM = 2**17
#: Up to so many qubits are sampled from the list of their probabilities.
_FEW_MEASURED = 10
#: So much work in NumPy takes about as long as to set a small program up and compile it.
_COMPILATION_WORK = 2**25
#: So much takes as long as the shortest call of a compiled function.
_CALL_WORK = 4 * GATE_WORK
#: The arrays of the rows that a compiled function takes together have at most so many entries.
_BATCH_ENTRIES = 2**23

#: Takes indices into the program's values, and gives those angles as numbers. It gives None if any
#: of them may be differentiated.
KnownValues: TypeAlias = Callable[[list[int]], AnglesByIndex | None]


def none_known(_: list[int]) -> None:
    """Declare no value known, so that none is fixed in the state."""


class Runner:
    """The cache of functions behind one device or primitive. A copy starts empty."""

    def __init__(self, method: str, diff: str, backend: str, max_dim: int) -> None:
        check_options(diff, backend)
        self.options = RunOptions(method, diff, backend, max_dim)
        #: The last program's method, or its builder if it ran in NumPy and has no method yet.
        self.last: str | _ProgramBuilder | None = None
        self._builder = functools.lru_cache(_CACHED_PROGRAMS)(
            functools.partial(_ProgramBuilder, self.options)
        )

    def __reduce__(self) -> tuple[object, ...]:
        return Runner, tuple(self.options), {"last_method": self.last_method}

    def __setstate__(self, state: dict[str, str | None]) -> None:
        self.last = state["last_method"]

    @property
    def last_method(self) -> str | None:
        """The method of the last program. It does not depend on how often that has run."""
        if isinstance(self.last, _ProgramBuilder):
            self.last = self.last.compiled(none_known).method
        return self.last

    def function(
        self,
        program: Program,
        output: Output,
        known: KnownValues,
        start: InitialAmplitudes | None = None,
    ) -> "ProgramFunction":
        """Return the function from the program's values to the output.

        It may hold only for the angles that `known` gives, so ask again for new values.
        """
        return ProgramFunction(self, self._builder(program, start, output), known)

    def table(self, program: Program, output: Output, values: Array) -> Iterator[Array]:
        """Yield the output for each row of values, none of which is differentiated."""
        builder = self._builder(program, None, output)
        if len(values) and (dense := builder.dense_for(values, passes=1, calls=len(values))):
            self.last = builder
            yield from dense(values)
            return
        for row in values:
            yield np.asarray(ProgramFunction(self, builder, _all_known(row)).compiled(row))

    def samples(
        self, program: Program, qubits: tuple[int, ...], values: Array, shots: int
    ) -> Iterator[Callable[[Key], Array | jax.Array]]:
        """Yield for each row of values the function from a random key to bits (shots, qubits)."""
        output = output_to_sample(qubits)
        if isinstance(output, ProbabilitiesOutput):
            for probabilities in self.table(program, output, values):
                yield functools.partial(sample_bits, probabilities, shots=shots)
            return
        for row in values:
            function = self.function(program, output, _all_known(row))
            yield functools.partial(function.sample, qubits, row, shots=shots)


def _all_known(values: Array) -> KnownValues:
    return lambda _: values


def output_to_sample(qubits: tuple[int, ...]) -> ProbabilitiesOutput | SamplesOutput:
    """Choose between the list of these qubits' probabilities and the samples of all."""
    return ProbabilitiesOutput(qubits) if len(qubits) <= _FEW_MEASURED else SamplesOutput()


class ProgramFunction:
    """One output of a program as a function of its values, compiled only once that is needed."""

    def __init__(self, runner: Runner, builder: "_ProgramBuilder", known: KnownValues) -> None:
        self._runner = runner
        self._builder = builder
        self._known = known

    @functools.cached_property
    def _built(self) -> Compiled:
        built = self._builder.compiled(self._known)
        self._runner.last = built.method
        return built

    @property
    def compiled(self) -> Callable[..., jax.Array]:
        return self._built.function

    @property
    def most_rows(self) -> int:
        """How many rows of a batch may run together."""
        return max(_BATCH_ENTRIES // (self._builder.dense or self._built).size, 1)

    def at_once(self, values: Array) -> Array | None:
        """Compute the output in NumPy, or return None if the compiled function is to do it."""
        if dense := self._builder.dense_for(values, passes=1):
            self._runner.last = self._builder
            return dense(values)
        return None

    def pullback_at_once(self, weights: Array, values: Array) -> Array | None:
        """Likewise compute the gradient of Σ weights × output."""
        dense = self._builder.dense_for(values, passes=3)
        return dense.pullback(weights, values) if dense else None

    def sample(
        self, qubits: tuple[int, ...], values: Array | jax.Array, key: Key, shots: int
    ) -> Array | jax.Array:
        """Return the bits (shots, qubits) of a `SamplesOutput`, or those of each row of a batch."""
        if values.ndim > 1:
            return np.stack([self.sample(qubits, *row, shots) for row in zip(values, rows_of(key))])
        bits = self.compiled(values, for_jax(key), shots)
        return (bits if isinstance(bits, jax.core.Tracer) else np.asarray(bits))[:, list(qubits)]


class _BuildAttempt(NamedTuple):
    """One way to treat the leading gates. By default they stay gates of the circuit."""

    max_dim: int
    #: Whether they prepare a traced product state.
    is_traced: bool = False
    #: The program with their angles fixed, if they prepare a constant state.
    fixed: Program | None = None


class _ProgramBuilder:
    """Builds one output of one program. It caches failures too, so that no call searches twice.

    The leading single-qubit rotations are first tried as gates, and then as a traced state. Fixing
    them in the state comes last, because then new values need new preprocessing.
    """

    def __init__(
        self, options: RunOptions, program: Program, start: InitialAmplitudes | None, output: Output
    ) -> None:
        self._options = options
        self._program = program
        self._start = start
        self._output = output
        self._cached_build = functools.lru_cache(16)(self._build)
        #: The work in NumPy so far, beyond that of the compiled calls that it replaced.
        self._spent = 0

    @functools.cached_property
    def dense(self) -> DenseProgram | None:
        """The program in NumPy, if it is small and no option asks for a method or limits them."""
        method, _, backend, max_dim = self._options
        if (method, backend) != ("auto", "auto") or type(max_dim) is not int or max_dim < MAX_DIM:
            return None
        return dense_program(self._program, self._start, self._output, _COMPILATION_WORK)

    def dense_for(self, values: Array, passes: int, calls: int = 1) -> DenseProgram | None:
        """Return the program in NumPy, if it is to run these values in place of so many calls."""
        if self._spent >= _COMPILATION_WORK or not self.dense or not self.dense.is_accurate(values):
            return None
        work = passes * self.dense.work(len(np.atleast_2d(values)))
        self._spent += max(work - calls * _CALL_WORK, 0)
        return self.dense if self._spent < _COMPILATION_WORK else None

    @functools.cached_property
    def _leading(self) -> list[int]:
        return [] if self._start else leading_steps(self._program)

    @functools.cached_property
    def _indices(self) -> list[int]:
        """The indices of the leading rotations' angles among the values."""
        _, steps, offsets, _ = self._program
        return [offsets[k] for k in self._leading if isinstance(steps[k], RotationStep)]

    def compiled(self, known: KnownValues) -> Compiled:
        """Return the first attempt that succeeds, or raise the error of the unchanged program."""
        for attempt in self._attempts(known):
            if isinstance(found := self._cached_build(attempt), Compiled):
                return found
        refusal = self._cached_build(_BuildAttempt(self._options.max_dim))
        assert isinstance(refusal, GsimError)
        raise type(refusal)(*refusal.args)

    def _attempts(self, known: KnownValues) -> Iterator[_BuildAttempt]:
        """Yield the attempts in order. A traced state ignores a named method, so it goes last."""
        limits = [self._options.max_dim]
        if self._indices and self._program.n > FEW_QUBITS and limits[0] > _QUICK_DIM:
            limits.insert(0, _QUICK_DIM)
        is_named = self._options.method not in ("auto", "strings")
        for limit in limits:
            yield _BuildAttempt(limit)
            if self._indices and not is_named:
                yield _BuildAttempt(limit, is_traced=True)
            if self._indices and (values := known(self._indices)) is not None:
                fixed = with_fixed_start(self._program, self._leading, values)
                yield _BuildAttempt(limit, fixed=fixed)
        if self._indices and is_named:
            yield _BuildAttempt(limits[-1], is_traced=True)

    def _build(self, attempt: _BuildAttempt) -> Compiled | GsimError:
        options = self._options._replace(max_dim=attempt.max_dim)
        try:
            if attempt.is_traced:
                return build_with_traced_start(self._program, self._leading, self._output, options)
            return build(attempt.fixed or self._program, self._start, self._output, options)
        except GsimError as error:
            return error.with_traceback(None)
