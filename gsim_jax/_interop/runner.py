"""Finding a compiled function for each program once, so that new values reuse it."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from gsim_jax._engine.simulator import check_options
from gsim_jax._interop.assembly import Program
from gsim_jax._interop.encoding import leading_steps, with_fixed_start
from gsim_jax._interop.outputs import (
    PROBABILITIES,
    SAMPLES,
    Compiled,
    Output,
    Start,
    build,
    build_with_traced_start,
)
from gsim_jax._interop.steps import FREE
from gsim_jax._preprocess import GsimError

#: A program on so few qubits always runs, so nothing that varies is fixed to show its structure.
FEW_QUBITS = 12
_CACHED_PROGRAMS = 256
#: The ways to read a program's first gates are tried under this limit first, which fails fast.
_QUICK_DIM = 2**17
#: Samples of up to so many qubits are drawn from their probabilities.
_FEW_MEASURED = 10

#: Gives the program's values as numbers, or None if those with these places may be differentiated.
Known = Callable[[list[int]], Sequence[float] | None]


class Runner:
    """A copy compiles its own functions."""

    def __init__(self, method: str, diff: str, backend: str, max_dim: int) -> None:
        check_options(diff, backend)
        self.options: dict[str, Any] = {
            "method": method,
            "diff": diff,
            "backend": backend,
            "max_dim": max_dim,
        }
        self.last_method: str | None = None
        self._job = functools.lru_cache(_CACHED_PROGRAMS)(functools.partial(_Job, self.options))

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, tuple(self.options.values()), {"last_method": self.last_method}

    def function(
        self, program: Program, output: Output, known: Known, start: Start | None = None
    ) -> Callable[..., jax.Array]:
        """Of the program's values."""
        function, self.last_method = self._job(program, start, output).compiled(known)
        return function

    def sampler(
        self, program: Program, qubits: tuple[int, ...], known: Known, start: Start | None = None
    ) -> Callable[[Any, jax.Array, int], jax.Array]:
        """From the values, a key and the shots, to a row of these qubits' bits for each shot."""
        if len(qubits) <= _FEW_MEASURED:
            chances = self.function(program, Output(PROBABILITIES, (qubits, None)), known, start)
            return lambda values, key, shots: drawn(chances(values), key, shots)
        of_all = self.function(program, Output(SAMPLES), known, start)
        return lambda values, key, shots: of_all(values, key, shots)[:, list(qubits)]


@functools.partial(jax.jit, static_argnums=2)
def drawn(chances: jax.Array, key: jax.Array, shots: int) -> jax.Array:
    """As `gs.sampler`, it gives -1 if the values were no numbers."""
    index = jax.random.choice(key, len(chances), (shots, 1), p=jnp.maximum(chances, 0.0))
    shifts = jnp.arange(len(chances).bit_length() - 1, dtype=index.dtype)[None, ::-1]
    return jnp.where(jnp.isnan(chances).any(), -1, index >> shifts & 1)


class _Job:
    """The ways to run one program. A failure is kept too, so that no call searches twice.

    Leading rotations are gates, or else make a state that is traced. Only after that are they
    fixed in the state, because then new values need new preprocessing.
    """

    def __init__(
        self, options: dict[str, Any], program: Program, start: Start | None, output: Output
    ) -> None:
        self._options = options
        self._program = program
        self._start = start
        self._output = output
        self._leading = [] if start else leading_steps(program)
        self._places = [program.firsts[k] for k in self._leading if program.steps[k].kind == FREE]
        self._attempt = functools.lru_cache(16)(self._build)

    def compiled(self, known: Known) -> Compiled:
        for attempt in self._attempts(known):
            if isinstance(found := self._attempt(*attempt), Compiled):
                return found
        refusal = self._attempt(self._options["max_dim"], False, None)
        assert isinstance(refusal, GsimError)
        raise type(refusal)(*refusal.args)

    def _attempts(self, known: Known) -> Iterator[tuple[int, bool, Program | None]]:
        limits = [self._options["max_dim"]]
        if self._places and self._program.n > FEW_QUBITS and limits[0] > _QUICK_DIM:
            limits.insert(0, _QUICK_DIM)
        is_named = self._options["method"] not in ("auto", "strings")
        for limit in limits:
            yield limit, False, None
            if self._places and not is_named:
                yield limit, True, None
            if self._places and (values := known(self._places)) is not None:
                yield limit, False, with_fixed_start(self._program, self._leading, values)
        if self._places and is_named:
            yield limits[-1], True, None

    def _build(self, max_dim: int, is_traced: bool, fixed: Program | None) -> Compiled | GsimError:
        options = self._options | {"max_dim": max_dim}
        try:
            if is_traced:
                return build_with_traced_start(self._program, self._leading, self._output, options)
            return build(fixed or self._program, self._start, self._output, options)
        except GsimError as error:
            return error.with_traceback(None)
