"""First calls whose set-up or compilation could grow with the way that a problem is written."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import jax

import gsim_jax as gs
from experiments._models import ising_strings, ising_sums
from experiments.benchmark.measure import Row, angles, capped, seconds


def _gradient(f: Any, theta: Any) -> Any:
    return jax.jit(jax.grad(lambda theta: f(theta).sum()))(theta)


def _of_plus(n: int, observable: Any) -> Any:
    circuit = gs.Circuit(ising_strings(n), layers=n)
    return _gradient(gs.expectation(circuit, gs.states.plus(n), observable), angles(*circuit.shape))


def _written_out(n: int, layers: int, is_noisy: bool = False) -> Any:
    """With noise, a fixed rotation by an angle of its own follows each layer."""
    parts: list[Any] = []
    for layer in range(layers):
        parts.append(gs.Circuit(ising_strings(n), noise=gs.depolarizing(0.001 * is_noisy)))
        parts += [gs.rotation("X2", 0.1 + layer / 200)] * is_noisy
    f = gs.expectation(gs.sequence(*parts), gs.states.plus(n), "Z3 Z4")
    return _gradient(f, tuple(angles(layers, 1, 2 * n - 1)))


def _samples(n: int) -> Any:
    circuit = gs.Circuit(ising_strings(n), layers=n)
    return gs.sampler(circuit, gs.states.zeros(n))(angles(*circuit.shape), jax.random.key(0), 1000)


def _overlap(n: int) -> Any:
    circuit = gs.Circuit(ising_strings(n), layers=n)
    plus = gs.states.plus(n)
    return _gradient(gs.overlap(circuit, plus, plus), angles(*circuit.shape))


def _from_ground_state(n: int) -> Callable[[], Any]:
    fields, bonds = ising_sums(n)
    state = gs.states.ground(-bonds - 1.3 * fields)
    return functools.partial(gs.expectation, gs.Circuit(ising_strings(n), layers=4), state, "X3")


_PAIRS = [f"Z{i} Z{j}" for i, j in itertools.combinations(range(30), 2)]
_NESTED = [f"Z50 Z{j}" for j in range(51, 151)]
_LENGTHS = [" ".join(f"X{i}" for i in range(end % 7, end)) for end in range(8, 60, 2)]


def _whole(call: Callable[..., Any], *arguments: Any) -> Callable[[], Callable[[], Any]]:
    return lambda: functools.partial(call, *arguments)


#: What returns each call to time, and its limit in first gradients of a small circuit.
_CASES: dict[str, tuple[Callable[[], Callable[[], Any]], float]] = {
    "A gradient of 100 layers that are written out": (_whole(_written_out, 10, 100), 2),
    "The same of 1,000 layers": (_whole(_written_out, 10, 1000), 6),
    "The same of 100 layers with noise and data": (_whole(_written_out, 10, 100, True), 4),
    "1,000 samples of 50 qubits": (_whole(_samples, 50), 1.5),
    "A gradient of ⟨Z₇Z₂₂⟩ on 30 qubits": (_whole(_of_plus, 30, "Z7 Z22"), 1),
    "A gradient of an overlap on 30 qubits": (_whole(_overlap, 30), 1),
    "A gradient of all 435 ⟨ZᵢZⱼ⟩ on 30 qubits": (_whole(_of_plus, 30, _PAIRS), 2),
    "A gradient of 100 nested strings on 200 qubits": (_whole(_of_plus, 200, _NESTED), 3),
    "A gradient of strings of 26 lengths on 60 qubits": (_whole(_of_plus, 60, _LENGTHS), 2),
    "The set-up of ⟨X₃⟩ from a ground state of 300": (lambda: _from_ground_state(300), 2),
}


def first_call(work: str) -> list[float]:
    """Time one case and a small circuit's first gradient, after a smaller one has loaded all."""
    jax.config.update("jax_enable_x64", True)
    seconds(lambda: _of_plus(2, "Z0 Z1"))
    return [seconds(_CASES[work][0]()), seconds(lambda: _of_plus(4, "Z0 Z1"))]


def rows() -> Iterator[Row]:
    for work, (_, limit) in _CASES.items():
        capped(first_call, work)  # fills the cache of kernels
        ours, small = capped(first_call, work)
        measured = f"{ours / small:.2f} ({ours:.2f} s against {small:.2f} s)"
        met = "yes" if ours <= limit * small else "NO"
        yield Row(f"{work}, in first gradients on four qubits", measured, f"at most {limit:g}", met)
