"""Find a compiled function for each program and cache it, so that new values reuse it."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from gsim_jax._engine.measurements.sampling import sample_indices
from gsim_jax._engine.simulator import check_options
from gsim_jax._interop.assembly import Program
from gsim_jax._interop.encoding import AnglesByIndex, leading_steps, with_fixed_start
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
from gsim_jax._interop.steps import RotationStep
from gsim_jax._preprocess import GsimError

#: A program on so few qubits always runs, so nothing that varies is fixed to show its structure.
FEW_QUBITS = 12
_CACHED_PROGRAMS = 256
#: Each way to treat a program's first gates is tried under this `max_dim` first, which fails fast.
_QUICK_DIM = 2**17
#: Up to so many qubits are sampled from the list of their probabilities.
_FEW_MEASURED = 10

#: Takes indices into the program's values, and gives those angles as numbers. It gives None if any
#: of them may be differentiated.
KnownValues: TypeAlias = Callable[[list[int]], AnglesByIndex | None]


class Runner:
    """The cache of compiled functions behind one device or primitive. A copy starts empty."""

    def __init__(self, method: str, diff: str, backend: str, max_dim: int) -> None:
        check_options(diff, backend)
        self.options = RunOptions(method, diff, backend, max_dim)
        self.last_method: str | None = None
        self._builder = functools.lru_cache(_CACHED_PROGRAMS)(
            functools.partial(_ProgramBuilder, self.options)
        )

    def __reduce__(self) -> tuple[object, ...]:
        return Runner, tuple(self.options), {"last_method": self.last_method}

    def function(
        self,
        program: Program,
        output: Output,
        known: KnownValues,
        start: InitialAmplitudes | None = None,
    ) -> Callable[..., jax.Array]:
        """Return the function from the program's values to the output.

        It may hold only for the angles that `known` gives, so ask again for new values.
        """
        return self.lookup(program, output, start)(known)

    def lookup(
        self, program: Program, output: Output, start: InitialAmplitudes | None = None
    ) -> Callable[[KnownValues], Callable[..., jax.Array]]:
        """Return `function` with only `known` left open. Many calls then hash the program once."""
        builder = self._builder(program, start, output)

        def function_for(known: KnownValues) -> Callable[..., jax.Array]:
            function, self.last_method = builder.compiled(known)
            return function

        return function_for

    def sampler(
        self,
        program: Program,
        qubits: tuple[int, ...],
        known: KnownValues,
        start: InitialAmplitudes | None = None,
    ) -> Callable[[ArrayLike, jax.Array, int], jax.Array]:
        """Return a function from the values, a random key and the shots to bits (shots, qubits)."""
        if len(qubits) <= _FEW_MEASURED:
            probabilities = self.function(program, ProbabilitiesOutput(qubits), known, start)
            return lambda values, key, shots: sample_bits(probabilities(values), key, shots)
        of_all = self.function(program, SamplesOutput(), known, start)
        return lambda values, key, shots: of_all(values, key, shots)[:, list(qubits)]


@functools.partial(jax.jit, static_argnums=2)
def sample_bits(probabilities: jax.Array, key: jax.Array, shots: int) -> jax.Array:
    """Sample bits (shots, k) from 2^k probabilities. As in `gs.sampler`, a NaN makes all -1."""
    index = sample_indices(key, probabilities, shots)[:, None]
    shifts = jnp.arange(len(probabilities).bit_length() - 1, dtype=index.dtype)[None, ::-1]
    return jnp.where(jnp.isnan(probabilities).any(), -1, index >> shifts & 1)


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
        self._leading = [] if start else leading_steps(program)
        #: The indices of the leading rotations' angles among the values.
        self._indices = [
            program.offsets[k] for k in self._leading if isinstance(program.steps[k], RotationStep)
        ]
        self._cached_build = functools.lru_cache(16)(self._build)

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
