"""A key that two traced programs share only if they compute the same."""

import hashlib
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

#: These calls hold rules for `grad` and `vmap`, which are new objects in every trace. A program
#: that is only run depends on the named parameter alone.
_BODY_OF_CALL = {
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
    "custom_vmap_call": "call",
}


def fingerprint(value: Any) -> Hashable:
    """Programs count by their equations, and numbers by their bits. All else counts as itself."""
    return _Reader().key(value)


class _Reader:
    """Reads each inner program once, however often it is called."""

    def __init__(self) -> None:
        self._seen: dict[int, Hashable] = {}

    def key(self, value: Any) -> Any:
        if isinstance(value, Jaxpr | ClosedJaxpr):
            if id(value) not in self._seen:
                self._seen[id(value)] = self._program(value)
            return self._seen[id(value)]
        if isinstance(value, tuple | list):
            return (type(value), *map(self.key, value))
        if isinstance(value, float | complex):
            return type(value), np.asarray(value).tobytes()  # 0.0 is not -0.0, and NaN is NaN
        if hasattr(value, "__array__") and not isinstance(value, type):
            return _contents(value)
        return type(value), value

    def _program(self, program: Jaxpr | ClosedJaxpr) -> Hashable:
        """From JAX 0.12 on, a program with values for its constants is of the same class."""
        constants = self.key(list(getattr(program, "consts", ())))
        bare: Any = getattr(program, "jaxpr", program)
        return constants, self._equations(bare)

    def _equations(self, program: Jaxpr) -> Hashable:
        variables = [*program.constvars, *program.invars]
        variables += [variable for equation in program.eqns for variable in equation.outvars]
        places = {variable: place for place, variable in enumerate(variables)}

        def operand(atom: Any) -> Hashable:
            return (atom.aval, self.key(atom.val)) if isinstance(atom, Literal) else places[atom]

        equations = tuple(
            (self._operation(equation), tuple(map(operand, equation.invars)), len(equation.outvars))
            for equation in program.eqns
        )
        types = tuple(variable.aval for variable in variables)
        return len(program.constvars), types, equations, tuple(map(operand, program.outvars))

    def _operation(self, equation: JaxprEqn) -> Hashable:
        body = _BODY_OF_CALL.get(equation.primitive.name)
        names = [body] if body in equation.params else sorted(equation.params)
        parameters = tuple((name, self.key(equation.params[name])) for name in names)
        return equation.primitive, parameters, equation.ctx


def _contents(array: Any) -> Hashable:
    """A digest, since a NumPy array may have been changed in place."""
    sharding = None
    if isinstance(array, jax.Array):
        sharding = array.sharding
        if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
            return array.dtype, _contents(jax.random.key_data(array))
    numbers = np.asarray(array)
    digest = hashlib.sha256(numbers.ravel().view(np.uint8).data).digest()
    return numbers.dtype, numbers.shape, sharding, digest
