"""A drawn problem as plain data. Nothing here knows the project or any other simulator."""

import itertools
import math
from typing import NamedTuple

import numpy as np

LETTERS = {
    "I": np.eye(2),
    "X": np.array([[0.0, 1.0], [1.0, 0.0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1.0, -1.0]),
    "N": np.diag([0.0, 1.0]),
}
TWO_QUBIT_GATES = ("CNOT", "CZ", "SWAP", "ISWAP")


class Term(NamedTuple):
    """An operator is a tuple of these. `kind` is "word", or the constructor that makes it."""

    weight: float
    kind: str
    arguments: tuple

    def __repr__(self):
        shown = self.arguments[0] if self.kind == "word" else f"{self.kind}{self.arguments}"
        return f"{self.weight:+.6g} {shown}"


class Layers(NamedTuple):
    generators: tuple
    layers: int = 1
    #: The probabilities of X, Y and Z errors.
    noise: tuple | None = None
    is_evolution: bool = False


class Rotation(NamedTuple):
    generator: tuple
    angle: float


class Gate(NamedTuple):
    name: str
    qubits: tuple


class Channel(NamedTuple):
    #: A sign, a word and a probability for each error.
    errors: tuple


class Sequence(NamedTuple):
    parts: tuple
    repeat: int | None = None


class Joint(NamedTuple):
    """A step of a circuit that is written out: exp(-i Σ angles[place] generator)."""

    generators: tuple
    places: tuple


class State(NamedTuple):
    """`kind` is the name of its constructor."""

    kind: str
    arguments: tuple

    def __repr__(self):
        return f"{self.kind}{self.arguments}"


class Register(NamedTuple):
    """The places of the active qubits among idle ones, which are all 0, all 1 or all +."""

    places: tuple
    width: int
    idle: str = "0"

    @property
    def is_wide(self):
        return self.width > len(self.places)

    def factors(self, word):
        """The qubit and the letter of each factor of a word."""
        return [(place, letter) for place, letter in zip(self.places, word) if letter != "I"]

    def spread(self, bits):
        """A bit string of the active qubits, on all."""
        given = dict(zip(self.places, bits))
        return "".join(given.get(qubit, self.idle) for qubit in range(self.width))

    def index(self, label):
        """The index of a bit string among the active qubits', or -1 if an idle one has flipped."""
        bits = "".join(label[place] for place in self.places)
        return int(bits, 2) if self.spread(bits) == label else -1


class Draw(NamedTuple):
    seed: int
    family: str
    route: str
    register: Register
    circuit: Layers | Sequence
    states: tuple
    measurement: str
    #: What the measurement takes besides the circuit and the states.
    arguments: tuple
    #: Whether the whole problem keeps the structure of its family.
    is_regular: bool = False
    method: str = "auto"
    backend: str = "auto"
    diff: str = "reversible"
    derivative: str = "none"
    precision: str = "float64"
    #: The number of points under `jax.vmap`, or 0 for a plain call.
    vmap: int = 0
    angles: str = "random"
    shares_angles: bool = False
    traces_rates: bool = False
    is_saved: bool = False
    #: Whether the last active qubit controls the whole circuit.
    is_controlled: bool = False
    #: The names of the thresholds that are moved.
    moved: tuple = ()

    @property
    def n(self):
        return len(self.register.places)

    @property
    def is_noisy(self):
        return any(isinstance(step, Channel) for step in steps_of(self))

    def __str__(self):
        defaults = self._field_defaults
        fields = self._asdict() | {"moved": tuple(".".join(n.split(".")[-2:]) for n in self.moved)}
        shown = [item for item in fields.items() if defaults.get(item[0], ...) != item[1]]
        return "\n".join(f"    {name}: {value}" for name, value in shown)


def word(letters, weight=1.0):
    """A product of X, Y, Z and the projector N, with qubit 0 first."""
    return Term(float(weight), "word", (letters,))


def placed(factors):
    """The letters of a word, from those of some qubits."""
    return "".join(factors.get(qubit, "I") for qubit in range(max(factors, default=0) + 1))


def words_of(operator):
    """A weight and the letters of each word in an operator. Equal words are not merged."""
    return [
        (term.weight * weight, letters)
        for term in operator
        for weight, letters in _WORDS[term.kind](*term.arguments)
    ]


def strings_of(operator):
    """As `words_of`, with each N written as (1 - Z)/2."""
    choices = {"N": ((0.5, "I"), (-0.5, "Z"))}
    return [
        (weight * math.prod(factor for factor, _ in picks), "".join(own for _, own in picks))
        for weight, letters in words_of(operator)
        for picks in itertools.product(*(choices.get(own, ((1, own),)) for own in letters))
    ]


def _orbit(p, q, r, n):
    found = sorted(set(itertools.permutations("X" * p + "Y" * q + "Z" * r + "I" * (n - p - q - r))))
    return [(1 / len(found), "".join(letters)) for letters in found]


def _cycle(pattern, n, periodic):
    shifts = range(n if periodic else n - len(pattern) + 1)
    return [(1, placed({(s + k) % n: own for k, own in enumerate(pattern)})) for s in shifts]


def _rbs(i, j, controls):
    ones = dict.fromkeys(controls, "N")
    return [(0.5, placed({i: "X", j: "Y"} | ones)), (-0.5, placed({i: "Y", j: "X"} | ones))]


def _exchange(i, j, name):
    pairs = {"E": "II -ZZ", "S": "ZI -IZ", "R": "XX YY", "J": "XY -YX"}[name].split()
    return [(-0.5 if "-" in own else 0.5, placed({i: own[-2], j: own[-1]})) for own in pairs]


def _excitation(occupied, virtual):
    """i(T - T†), where T is a product of one matrix for each qubit."""
    create = np.array([[0.0, 0.0], [1.0, 0.0]])
    ladders = [(mode, create) for mode in virtual] + [(mode, create.T) for mode in occupied[::-1]]
    options = []
    for qubit in range(max(occupied + virtual) + 1):
        matrix = np.eye(2)
        for mode, ladder in ladders:
            matrix = matrix @ (ladder if mode == qubit else LETTERS["Z" if qubit < mode else "I"])
        weights = [(np.trace(LETTERS[own] @ matrix) / 2, own) for own in "IXYZ"]
        options.append([pair for pair in weights if pair[0]])
    found = [
        (-2 * float(math.prod(weight for weight, _ in picks).imag), "".join(a for _, a in picks))
        for picks in itertools.product(*options)
    ]
    return [pair for pair in found if pair[0]]


_WORDS = {
    "word": lambda letters: [(1, letters)],
    "orbit": _orbit,
    "cycle": _cycle,
    "rbs": _rbs,
    "exchange": _exchange,
    "excitation": _excitation,
}


def _has_angles(part):
    is_sequence = isinstance(part, Sequence)
    return any(map(_has_angles, part.parts)) if is_sequence else isinstance(part, Layers)


def nested_map(function, tree):
    if isinstance(tree, tuple):
        return tuple(nested_map(function, own) for own in tree)
    return function(tree)


def angle_places(circuit):
    """The place of each angle in a flat array, nested as `theta` is; and their number."""
    count = 0

    def number(part, outer):
        nonlocal count
        if isinstance(part, Layers):
            shape = (*outer, part.layers, len(part.generators))
            count += math.prod(shape)
            return np.arange(count - math.prod(shape), count).reshape(shape)
        outer += () if part.repeat is None else (part.repeat,)
        return tuple(number(own, outer) for own in part.parts if _has_angles(own))

    return number(circuit, ()), count


def steps_of(draw):
    """The circuit written out, as `Joint`, `Rotation`, `Channel` and single `Gate` steps."""
    return list(_steps(draw.circuit, angle_places(draw.circuit)[0], draw.n))


def _steps(part, places, n):
    if isinstance(part, Sequence):
        for turn in [()] if part.repeat is None else range(part.repeat):
            entries = iter(nested_map(lambda array, turn=turn: array[turn], places))
            for own in part.parts:
                yield from _steps(own, next(entries) if _has_angles(own) else (), n)
    elif isinstance(part, Layers):
        for row in places.tolist():
            if part.is_evolution:
                yield Joint(part.generators, tuple(row))
            else:
                yield from (Joint((own,), (place,)) for own, place in zip(part.generators, row))
            for qubit in range(n if part.noise else 0):
                rates = zip("XYZ", part.noise)
                yield Channel(tuple((1, placed({qubit: own}), p) for own, p in rates if p))
    elif isinstance(part, Gate):
        size = 2 if part.name in TWO_QUBIT_GATES else 1
        for first in range(0, len(part.qubits), size):
            yield Gate(part.name, part.qubits[first : first + size])
    else:
        yield part


class Points:
    """Where a draw is evaluated. The last entry of a point multiplies traced noise rates.

    Angle k is `factors[k] * point[sources[k]]`, which is how gates come to share an angle.
    """

    def __init__(self, draw):
        rng = np.random.default_rng([draw.seed, 1])
        count = angle_places(draw.circuit)[1]
        self.sources, self.factors = np.arange(count), np.ones(count)
        if draw.shares_angles:
            self.sources = rng.integers(max(count // 3, 1), size=count)
            self.factors = rng.choice([1.0, 1.0, 1.0, -1.0, 2.0, 0.5], count)
        shape = (max(draw.vmap, 2), count + 1)
        points = rng.uniform(-np.pi, np.pi, shape)
        if draw.angles == "special":
            multiples = rng.choice([0, 0, 0, 1, -1, 2, -2, 4], shape) * np.pi / 4
            points = np.where(rng.random(shape) < rng.choice([0.5, 1]), multiples, points)
        points *= {"small": 1e-2, "large": 40, "huge": 1e6}.get(draw.angles, 1)
        points[:, -1] = 1
        points = points[:1] if draw.angles == "one point" else points
        self.all = points.astype(draw.precision).astype(float)
        # Sixteenths, so that a finite difference adds them to a huge angle without rounding.
        self.directions = rng.choice([*range(-16, -3), *range(4, 17)], (2, count + 1)) / 16

    def angles(self, point):
        return self.factors.astype(point.dtype) * point[self.sources]
