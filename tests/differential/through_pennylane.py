"""A draw as a QNode on the device, exactly and with shots."""

import functools

import numpy as np
import pennylane as qml

from gsim_jax.pennylane import GsimDevice
from tests.differential import oracle
from tests.differential.comparing import (
    FALSE_ALARM,
    SHOTS,
    Reference,
    active_bits,
    assert_close,
    assert_sampled,
)
from tests.differential.problem import (
    Channel,
    Gate,
    Points,
    Rotation,
    steps_of,
    strings_of,
    words_of,
)
from tests.differential.through_jax import check_function

_GATES = {"H": qml.Hadamard, "SDG": qml.adjoint(qml.S), "TDG": qml.adjoint(qml.T)}
_ROTATIONS = {
    "X": qml.RX,
    "Y": qml.RY,
    "Z": qml.RZ,
    "XX": qml.IsingXX,
    "YY": qml.IsingYY,
    "ZZ": qml.IsingZZ,
}


@functools.cache
def _device(width, method):
    """One for all draws of a width, so that its caches are tried."""
    return GsimDevice(wires=width, method=method, seed=0)


def device(draw):
    register, name = draw.register, draw.measurement
    own = _device(register.width, draw.method)
    labels = None
    if name == "amplitudes":
        labels = [f"{index:0{register.width}b}" for index in range(2**register.width)]
    node = qml.QNode(functools.partial(_program, draw), own)

    def evaluate(point):
        found = node(point)
        found = qml.math.stack(found) if name in ("expectation", "outcomes") else found[0]
        if name == "entropy" and draw.arguments[1] != 1:
            found = -qml.math.log(found)
        return found[None]

    if name == "entropy" and draw.arguments[1] != 1:
        draw = draw._replace(arguments=(draw.arguments[0], 2))
    reference = Reference(draw, labels)
    if draw.derivative == "none":  # plain numbers, which the device may fix in its set-up
        for point in reference.points.all:
            reference.check_value(evaluate(point), point)
    else:
        check_function(reference, evaluate, is_jitted=draw.seed % 4 > 0)
    return own.last_method


def device_shots(draw):
    own, reference = _device(draw.register.width, draw.method), Reference(draw)
    node = qml.set_shots(qml.QNode(functools.partial(_program, draw), own), SHOTS)
    for point in reference.points.all:
        found, (right,) = node(point), reference(point)
        if draw.measurement == "expectation":
            # Hoeffding's bound holds for each string, however the shots are shared.
            sizes = [sum(abs(w) for w, _ in strings_of(terms)) for terms in draw.arguments[0]]
            bound = np.sqrt(2 * np.log(2 / FALSE_ALARM) / SHOTS)
            means = np.array([np.mean(own) for own in found])
            assert_close(means / np.array(sizes), right / np.array(sizes), bound, "sampled mean")
        else:
            bits = np.reshape(found, (SHOTS, -1)).astype(int)
            is_whole = draw.measurement == "samples"
            assert_sampled(active_bits(bits, draw.register) if is_whole else bits, right)
    return own.last_method


def _program(draw, point):
    register = draw.register
    _prepare(*draw.states, register)
    if draw.is_controlled:
        qml.ctrl(_gates, register.places[-1])(draw, point)
    else:
        _gates(draw, point)
    if draw.measurement == "expectation":
        has_shots = draw.route == "device_shots"
        return [
            (qml.sample if has_shots and len(words_of(own)) == 1 else qml.expval)(
                _operator(own, register)
            )
            for own in draw.arguments[0]
        ]
    if draw.measurement in ("amplitudes", "samples"):
        return [qml.state() if draw.measurement == "amplitudes" else qml.sample()]
    wires = [register.places[qubit] for qubit in draw.arguments[0]]
    if draw.measurement == "outcomes":
        return [qml.expval(qml.Projector(list(map(int, row)), wires)) for row in draw.arguments[1]]
    if draw.measurement == "entropy":
        return [(qml.vn_entropy if draw.arguments[1] == 1 else qml.purity)(wires)]
    return [(qml.probs if draw.route == "device" else qml.sample)(wires=wires)]


def _prepare(state, register):
    places = list(register.places)
    if state.kind in ("plus", "graph"):
        for place in places:
            qml.Hadamard(place)
        for a, b in state.arguments[0] if state.kind == "graph" else ():
            qml.CZ([places[a], places[b]])
    elif state.kind == "bits":
        qml.BasisState(np.array(list(map(int, *state.arguments))), places)
    elif state.kind == "product":
        for place, (x, y, z) in zip(places, *state.arguments):
            qml.RY(np.arctan2(np.hypot(x, y), z), place)
            qml.RZ(np.arctan2(y, x), place)
    elif state.kind != "zeros":
        qml.StatePrep(oracle.columns(state)[:, 0], places)
    for qubit in sorted(set(range(register.width)) - set(places)) if register.idle != "0" else ():
        (qml.X if register.idle == "1" else qml.Hadamard)(qubit)


def _gates(draw, point):
    """Gates that share an angle get the very same variable."""
    register, points = draw.register, Points(draw)
    entry = functools.cache(lambda source, factor: factor * point[source])
    angles = list(map(entry, points.sources.tolist(), points.factors.tolist()))
    for step in steps_of(draw):
        if isinstance(step, Gate):
            gate = _GATES.get(step.name) or getattr(qml, step.name)
            gate(wires=[register.places[qubit] for qubit in step.qubits])
        elif isinstance(step, Channel):
            _, letters, p = step.errors[0]
            wires, names = zip(*register.factors(letters))
            if len(step.errors) == 3:
                qml.DepolarizingChannel(3 * p, wires)
            elif names in (("X",), ("Z",)):
                (qml.BitFlip if names == ("X",) else qml.PhaseFlip)(p, wires)
            else:
                qml.PauliError("".join(names), p, wires)
        elif isinstance(step, Rotation):
            _rotate(step.generator, step.angle, register)
        elif len(step.places) == 1:
            _rotate(*step.generators, angles[step.places[0]], register)
        else:
            with qml.QueuingManager.stop_recording():
                operators = [_operator(own, register) for own in step.generators]
                total = qml.dot([angles[place] for place in step.places], operators)
            qml.evolve(total, 1.0)


@qml.QueuingManager.stop_recording()
def _operator(terms, register):
    def factor(qubit, letter):
        return qml.Projector([1], qubit) if letter == "N" else getattr(qml, letter)(qubit)

    weights, words = zip(*words_of(terms))
    factors = [[factor(*own) for own in register.factors(letters)] for letters in words]
    identity = qml.Identity(register.places[0])
    return qml.dot(weights, [qml.prod(*own) if own else identity for own in factors])


def _rotate(generator, angle, register):
    (weight, letters), *others = words_of(generator)
    if others:
        qml.evolve(_operator(generator, register), angle)
        return
    controls = [qubit for qubit, own in register.factors(letters) if own == "N"]
    targets = {qubit: own for qubit, own in register.factors(letters) if own != "N"}
    name = "".join(targets.values())
    if not targets:
        gate = qml.GlobalPhase(weight * angle)
    elif name in _ROTATIONS:
        gate = _ROTATIONS[name](2 * weight * angle, list(targets))
    else:
        gate = qml.PauliRot(2 * weight * angle, name, list(targets))
    if controls:
        qml.ctrl(gate, controls)
