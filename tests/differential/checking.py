"""Runs one draw by its route, judges a refusal, and says what was reached."""

import contextlib
import importlib
import importlib.util
import json
import shlex
import warnings

import jax

import gsim_jax as gs
from tests.differential.crossing import crossing
from tests.differential.drawing import NOISY_METHODS, PRIMITIVES, draw, twin
from tests.differential.families import FAMILIES
from tests.differential.measurements import MEASUREMENTS
from tests.differential.thresholds import BY_INPUT

#: The library that each route needs. Its function is in the module `through_<library>`.
LIBRARIES = {
    **dict.fromkeys(["native", "energy", "closure"], "jax"),
    **dict.fromkeys(["from_qiskit", "from_qasm", "estimator", "sampler"], "qiskit"),
    **dict.fromkeys(["device", "device_shots"], "pennylane"),
}
_COUNTED = ("family", "route", "measurement", "backend", "diff", "derivative", "precision")


def is_installed(route):
    return importlib.util.find_spec(LIBRARIES[route]) is not None


def check(seed, **wishes):
    """The pairs of a topic and a value that this draw has reached. A failure raises."""
    drawn = draw(seed, **wishes)
    if not is_installed(drawn.route):
        return {("not installed", drawn.route)}
    reached = set()
    for own in [drawn, twin(drawn)] if drawn.route in PRIMITIVES else [drawn]:
        try:
            reached |= check_draw(own)
        except Exception as error:
            error.add_note(f"{own}\nReplay: {replay_command(seed, wishes)}")
            raise
    return reached


def replay_command(seed, wishes):
    wished = f" --wishes {shlex.quote(json.dumps(wishes))}" if wishes else ""
    return f"python -m tests.differential --replay {seed}{wished}"


def check_draw(drawn):
    library = LIBRARIES[drawn.route]
    route = getattr(importlib.import_module(f"tests.differential.through_{library}"), drawn.route)
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        if library == "pennylane":  # its own code would not pass the tests' strict settings
            stack.enter_context(jax.numpy_rank_promotion("allow"))
            stack.enter_context(jax.numpy_dtype_promotion("standard"))
        sides = stack.enter_context(crossing(drawn.moved))
        try:
            method = route(drawn)
        except Exception as error:
            is_refusal = isinstance(error, gs.GsimError) or type(error).__name__ == "DeviceError"
            if not is_refusal or must_answer(drawn):
                raise
            return {("refused", drawn.method)}
    sides |= {(name, own.is_past(drawn, method)) for name, own in BY_INPUT.items()}
    reached = {(topic, getattr(drawn, topic)) for topic in _COUNTED}
    reached |= {("state", state.kind) for state in drawn.states}
    reached |= {("method", method)} if method else set()
    return reached | {("side", side) for side in sides}


def must_answer(drawn):
    """Whether the manual promises an answer."""
    if drawn.route in ("energy", "closure"):
        return drawn.route == "closure" or not drawn.register.is_wide
    measurement = MEASUREMENTS[drawn.measurement]
    if drawn.register.is_wide and not measurement.is_local:
        return False
    if drawn.method == "auto":
        return True
    if drawn.route != "native" or drawn.is_noisy and drawn.method not in NOISY_METHODS:
        return False
    if drawn.method == "vector":
        return not drawn.register.is_wide
    if drawn.method == "strings":
        return not measurement.is_pure
    is_at_home = drawn.is_regular and drawn.method in FAMILIES[drawn.family].methods
    return is_at_home and drawn.measurement == "expectation" and not drawn.register.is_wide
