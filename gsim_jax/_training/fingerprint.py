"""A key that two traced programs share only if they compute the same."""

import hashlib
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var

#: These calls hold rules for `grad` and `vmap`, which are new objects in every trace. A program
#: that is only run depends on the named parameter alone.
_BODY_OF_CALL = {
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
    "custom_vmap_call": "call",
}


def fingerprint(value: object) -> Hashable:
    """Return a hashable key for a jaxpr, an array, or nested tuples and lists of them.

    Jaxprs are compared by their equations, and numbers by their bits. Any other object is its own
    key.
    """
    return _KeyBuilder().key(value)


class _KeyBuilder:
    """Builds keys, and visits each inner jaxpr only once, however often it is called."""

    def __init__(self) -> None:
        self._seen: dict[int, Hashable] = {}

    def key(self, value: object) -> Hashable:
        if isinstance(value, Jaxpr | ClosedJaxpr):
            if id(value) not in self._seen:
                self._seen[id(value)] = self._program(value)
            return self._seen[id(value)]
        if isinstance(value, tuple | list):
            return (type(value), *map(self.key, value))
        if isinstance(value, float | complex):
            kind: type = type(value)
            return kind, np.asarray(value).tobytes()  # 0.0 is not -0.0, and NaN is NaN
        if hasattr(value, "__array__") and not isinstance(value, type):
            return _contents(value)
        return type(value), value

    def _program(self, program: Jaxpr | ClosedJaxpr) -> Hashable:
        """Return the key of a jaxpr's constants and equations.

        From JAX 0.12 on, a jaxpr with values for its constants is of the same class as one without.
        """
        constants = self.key(list(getattr(program, "consts", ())))
        bare: Any = getattr(program, "jaxpr", program)
        return constants, self._equations(bare)

    def _equations(self, program: Jaxpr) -> Hashable:
        """Return the key of the equations, with each variable named by its order of appearance."""
        variables = [*program.constvars, *program.invars]
        variables += [variable for equation in program.eqns for variable in equation.outvars]
        indices = {variable: index for index, variable in enumerate(variables)}

        def operand(atom: Var | Literal) -> Hashable:
            return (atom.aval, self.key(atom.val)) if isinstance(atom, Literal) else indices[atom]

        equations = tuple(
            (self._operation(equation), tuple(map(operand, equation.invars)), len(equation.outvars))
            for equation in program.eqns
        )
        types = tuple(variable.aval for variable in variables)
        return len(program.constvars), types, equations, tuple(map(operand, program.outvars))

    def _operation(self, equation: JaxprEqn) -> Hashable:
        """Return the key of an equation's primitive and parameters, without its operands."""
        body = _BODY_OF_CALL.get(equation.primitive.name)
        names = [body] if body in equation.params else sorted(equation.params)
        parameters = tuple((name, self.key(equation.params[name])) for name in names)
        return equation.primitive, parameters, equation.ctx


def _contents(array: object) -> Hashable:
    """Return a key with a digest of the entries, since a NumPy array may change in place."""
    sharding = None
    if isinstance(array, jax.Array):
        sharding = array.sharding
        if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
            return array.dtype, _contents(jax.random.key_data(array))
    numbers = np.asarray(array)
    digest = hashlib.sha256(numbers.ravel().view(np.uint8).data).digest()
    return numbers.dtype, numbers.shape, sharding, digest
