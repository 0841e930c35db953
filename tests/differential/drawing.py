"""From a seed to a draw. A wish, such as `method="schur"`, fixes the choice of that name."""

import numpy as np

from tests.differential import oracle
from tests.differential.families import FAMILIES, Unstructured, any_word, coefficient, one_of
from tests.differential.measurements import MEASUREMENTS
from tests.differential.problem import (
    Channel,
    Draw,
    Gate,
    Layers,
    Register,
    Rotation,
    Sequence,
    State,
    angle_places,
    word,
    words_of,
)
from tests.differential.thresholds import MOVABLE

METHODS = sorted({method for family in FAMILIES.values() for method in family.methods})
NOISY_METHODS = ("auto", "strings", "cycles", "orbits", "schur", "mggm", "lightcone")
#: What each route can measure. An imported circuit's Fisher matrix is over other parameters.
ROUTES = {
    "native": ["expectation"] * 4 + list(MEASUREMENTS),
    "energy": ["expectation"],
    "closure": ["expectation"],
    "from_qiskit": ["expectation", *(name for name in MEASUREMENTS if name != "fisher")],
    "from_qasm": ["expectation", "probabilities", "overlap"],
    "estimator": ["expectation", "expectation", "outcomes"],
    "sampler": ["samples", "marginal"],
    "device": [*["expectation"] * 3, "marginal", "outcomes", "amplitudes", "entropy"],
    "device_shots": ["expectation", "marginal", "samples"],
}
#: These routes prepare their one state by gates, or from its amplitudes.
PRIMITIVES = ("estimator", "sampler", "device", "device_shots")
#: The widths of registers. Each has room for active qubits on both sides of a threshold.
WIDTHS = {9: 4, 14: 8, 23: 16, 70: 64, 134: 128, 520: 512, 1030: 1024}


def draw(seed, **wishes):
    return Drawer(seed, wishes).draw()


class Drawer:
    def __init__(self, seed, wishes):
        self.seed, self.wishes = seed, wishes
        self.rng = np.random.default_rng(seed)
        self.is_regular = True
        #: The generators of the circuit so far.
        self.used = []

    def choose(self, name, options):
        """A wish is one value, or a list to choose from."""
        wished = self.wishes.get(name, list(options))
        return one_of(self.rng, wished) if isinstance(wished, list) else wished

    def happens(self, name, probability):
        return self.wishes.get(name, bool(self.rng.random() < probability))

    def draw(self):
        route = self.route = self.choose("route", ["native"] * 12 + ["device", *ROUTES])
        self.is_foreign = route not in ("native", "energy", "closure")
        name = self.name = self.choose("measurement", ROUTES[route])
        measurement = MEASUREMENTS[name]
        family, method = self._family_and_method()
        may_be_noisy = route in ("native", "device", "device_shots") and not measurement.is_pure
        self.is_noisy = may_be_noisy and self.happens("noise", 0.25 * (method in NOISY_METHODS))
        is_controlled = self.is_foreign and not self.is_noisy and self.happens("controlled", 0.3)
        # Other libraries write out a sum in a controlled gate, or in OpenQASM, only approximately.
        self.has_single_words = is_controlled or route == "from_qasm"
        self._choose_qubits(FAMILIES[family], method, is_controlled)
        circuit = self._circuit()
        count = 1 if route in PRIMITIVES else self.choose("states", [1, 1, 1, 2, 5])
        states = tuple(self._start() for _ in range(count))
        arguments = measurement.draw(self)
        if route == "energy":
            circuit, states = Sequence(()), ()
            weight = self.choose("weight", [self.family.weight()])
            name, arguments = "ground_energy", (self.family.hamiltonian(), weight)
        if route == "closure":
            circuit, states = Sequence(()), ()
            name, arguments = "lie_closure", (tuple(self.used[:4]),)
        known = (self.seed, family, route, self.register, circuit, states, name, arguments)
        return Draw(
            *known, self.is_regular, method, is_controlled=is_controlled, **self._options(circuit)
        )

    def _family_and_method(self):
        wished = self.wishes.get("method")
        homes = [name for name, family in FAMILIES.items() if wished in family.methods]
        family = self.choose("family", homes or [*FAMILIES, "fermions"])
        own = FAMILIES[family].methods
        if self.is_foreign:
            return family, self.choose("method", ["auto"] * 8 + ["vector", own[0]])
        if MEASUREMENTS[self.name].is_pure:
            return family, self.choose("method", ["auto", "vector", own[0]])
        pools = [["auto"], ["auto"], own, own, own, METHODS]
        return family, self.choose("method", one_of(self.rng, pools))

    def _choose_qubits(self, family, method, is_controlled):
        """Methods that hold 4^n numbers get few qubits."""
        is_symmetric = family.methods[0] in ("cycles", "schur")
        is_wide = self.happens("wide", 0.04 if is_symmetric else 0.2) or "width" in self.wishes
        sizes = [2, 3, 3, 4, 4, 5]
        if not (self.is_noisy or is_wide) and method not in (
            "strings",
            "cycles",
            "lightcone",
            "mggm",
        ):
            sizes += [5, 6] if is_symmetric or self.is_foreign else [6, 7, 8]
        sizes = [2, 3, 3, 4] if self.route == "closure" else sizes
        n = self.n = self.choose("n", sizes + [1] * (family is Unstructured)) + is_controlled
        has_spectator = is_controlled or (n > 2 and self.happens("spectator", 0.08))
        self.family = family(self.rng, n - has_spectator)
        self.whole = family(self.rng, n) if has_spectator else self.family
        self.is_regular = not (has_spectator or is_wide and is_symmetric)
        self.cut = 0
        self.register = Register(tuple(range(n)), n)
        if is_wide:
            is_local = MEASUREMENTS[self.name].is_local
            is_listed = MEASUREMENTS[self.name].is_labelled
            width = self.choose(
                "width", list(WIDTHS)[: 2 if is_listed else None if is_local else 5]
            )
            first = min(max(WIDTHS[width] - int(self.rng.integers(n)), 0), width - n)
            places = list(range(first, first + n))
            if n > 1 and first > 1 and self.happens("gap", 0.3):
                self.cut, back = int(self.rng.integers(1, n)), int(self.rng.integers(1, first + 1))
                places[: self.cut] = [place - back for place in places[: self.cut]]
            idle = self.choose("idle", "001+" if is_local else "001")
            self.register = Register(tuple(places), width, idle)
            self.is_regular &= idle != "+" and not self.is_noisy
            # Noise strikes idle qubits too, and the oracle has none.
            self.is_noisy &= is_local

    def _options(self, circuit):
        is_native = self.route == "native"
        has_slope = self.name != "samples" and self.route in ("native", "from_qiskit", "device")
        derivatives = (
            ["grad"] * 6 + ["none"] * 2 + ["jvp"] * 2 + ["second"] * (self.name != "entropy")
        )
        if self.name == "fisher":
            derivatives = ["none"] * 3 + ["grad"] * (angle_places(circuit)[1] < 12)
        diff = self.choose("diff", ["reversible"] * 3 + ["autodiff"])
        backend = self.choose("backend", ["auto", "xla"] + ["numba"] * 2 * (diff == "reversible"))
        if backend == "numba":
            diff = "reversible"
        moved = [name for name in MOVABLE if self.rng.random() < 0.3]
        moved = moved if self.happens("moves", 0.6) else []
        moved = {*moved, *self._named("move"), *self._named("also")}
        if self.is_foreign and self.seed % 3:  # or small programs would seldom reach the engine
            moved.add("gsim_jax._interop.runner._COMPILATION_WORK")
        moved -= self._named("leave") | self._named("keep")
        traces_rates = is_native and has_slope and self.is_noisy and self.happens("rates", 0.3)
        precisions = ["float64"] * 10 + ["float32"] * 2
        return {
            "backend": backend,
            "diff": diff,
            "derivative": self.choose("derivative", derivatives) if has_slope else "none",
            "precision": self.choose("precision", precisions) if is_native else "float64",
            "vmap": self.choose("vmap", [0] * 10 + [3, 9, 17]) if is_native and has_slope else 0,
            "angles": self.choose("angles", ["random"] * 6 + ["special"] * 2 + ["small"]),
            "shares_angles": self.happens("shared", 0.5 if self.is_foreign else 0.15),
            "traces_rates": traces_rates,
            "is_saved": self.route not in PRIMITIVES and self.happens("saved", 0.1),
            "moved": tuple(sorted(moved)),
        }

    def _named(self, wish):
        """The thresholds whose names end as one of the words of this wish does."""
        endings = tuple(f".{own}" for own in self.wishes.get(wish, "").split())
        return {name for name in MOVABLE if f".{name}".endswith(endings)}

    def _circuit(self):
        if self.happens("sequence", 0.5):
            parts = [self._part(2) for _ in range(self.rng.integers(1, 4))]
            parts.insert(self.rng.integers(len(parts) + 1), self._layers(3, self.is_noisy))
            return Sequence(tuple(parts), self.choose("repeat", [None] * 5 + [1, 2, 3]))
        return self._layers(2 * self.n + 2, self.is_noisy)

    def _part(self, depth):
        kinds = ["layers", "gate", "gate", "rotation"] + ["channel"] * 2 * self.is_noisy
        kind = self.choose("part", kinds + ["sequence"] * (depth > 0))
        if kind == "sequence" and depth:
            parts = tuple(self._part(depth - 1) for _ in range(self.rng.integers(1, 3)))
            return Sequence(parts, one_of(self.rng, [None, 1, 2, 2, 3, 5, 0][: 3 + 2 * depth]))
        if kind == "gate":
            return self._source(0.3).gate()
        if kind == "rotation":
            angles = [np.pi / 4, -np.pi / 4, np.pi / 2, np.pi, 0.0, 0.3, -1.1, 2.5]
            return Rotation(self._generator(), one_of(self.rng, angles))
        if kind == "channel":
            return self._channel()
        return self._layers(3, self.is_noisy and self.rng.random() < 0.3)

    def _layers(self, most, is_noisy):
        count = self.choose("generators", range(1, most + 1))
        generators = [self._generator() for _ in range(count)]
        if self.rng.random() < 0.2:
            sign = one_of(self.rng, [1, -1, 2])
            again = one_of(self.rng, generators)
            generators.append(tuple(own._replace(weight=sign * own.weight) for own in again))
        depths = [1, 1, 2] if self.is_foreign or self.name == "fisher" else [1, 1, 2, 2, 3, 5, 9]
        layers = self.choose("layers", depths)
        self.used += generators
        if is_noisy:
            noise = self.family.noise()
            # PennyLane has no channel with three different rates.
            noise = (noise[0],) * 3 if self.is_foreign and all(noise) else noise
            return Layers(tuple(generators), layers, noise)
        can_evolve = self.route in ("native", "device") and not self.has_single_words
        is_evolution = can_evolve and self.happens("evolution", 0.1)
        self.is_regular &= not (is_evolution and self.family.methods == ("lightcone",))
        return Layers(tuple(generators), layers, None, is_evolution)

    def _channel(self):
        self.is_regular = False
        rng = self.rng
        letters = any_word(rng, self.family.n, 2, one_of(rng, ["XYZ", "Z"]))
        others = [(-1, letters), (1, any_word(rng, self.family.n, 2, "XYZ"))]
        errors = dict.fromkeys([(1, letters), *others[: 0 if self.is_foreign else rng.integers(3)]])
        rates = [0.05, 0.1, 0.2, 0.25] + [0.5, 1.0] * (len(errors) == 1 and self.is_foreign)
        errors = [(*error, one_of(rng, rates)) for error in errors]
        if rng.random() < 0.6:
            return Channel(tuple(errors))
        # The same errors on each qubit, which together have every symmetry.
        rate_of = {(sign, letters[-1]): p for sign, letters, p in errors}
        return Sequence(
            tuple(
                Channel(tuple((sign, "I" * qubit + own, p) for (sign, own), p in rate_of.items()))
                for qubit in range(self.family.n)
            )
        )

    def _source(self, probability):
        """The family, or now and then one that breaks its structure."""
        if not self.happens("intruders", probability):
            return self.family
        self.is_regular = False
        return Unstructured(self.rng, one_of(self.rng, [1, min(2, self.family.n), self.family.n]))

    def _generator(self):
        terms = self._source(0.04).generator(self.wishes.get("terms"))
        orbits = [own for own in self.used if own[0].kind == "orbit"]
        if orbits and self.happens("intruders", 0.15):
            self.is_regular = False
            terms = tuple(_lookalike(own, self.family.n) for own in one_of(self.rng, orbits))
        if not self.has_single_words:
            return self._with_quirks(terms)
        self.is_regular = False
        weight, letters = one_of(self.rng, words_of(terms))
        return (word(letters, weight),)

    def _with_quirks(self, terms):
        """Constants, repeated terms and terms that cancel."""
        first = terms[0]
        negated = first._replace(weight=-first.weight)
        constant = word("I", coefficient(self.rng))
        quirks = [(constant, *terms), (*terms, first), (*terms, negated), (first, negated, *terms)]
        return (
            one_of(self.rng, [*quirks, *quirks, (constant,)])
            if self.happens("quirks", 0.2)
            else terms
        )

    def observables(self):
        found = []
        for _ in range(self.choose("observables", [1, 1, 2, 3, 6])):
            if self.wishes.get("long_strings"):
                self.is_regular = False
                found.append(self.family.long_string())
            elif self.happens("any_observable", 0.35):
                self.is_regular = False
                found.append(Unstructured(self.rng, self.n).observable())
            elif self.used and self.happens("own_observable", 0.6):
                found.append(self._with_quirks(one_of(self.rng, self.used)))
            else:
                # It may be a long product of the modes that these gates happen to have.
                self.is_regular &= "majorana" not in self.family.methods
                found.append(self._with_quirks(self.family.observable()))
        return tuple(found)

    def state(self):
        if self.cut:
            return self.whole.split_state(self.cut)
        return self.whole.state(self.choose("state", self.whole.states))

    def _start(self):
        """Amplitudes need a state whose phase is defined."""
        needs_pure = MEASUREMENTS[self.name].is_pure or self.route in PRIMITIVES
        while True:
            state = self.state()
            if needs_pure and oracle.columns(state).shape[1] > 1:
                continue
            if self.name != "amplitudes" or _has_phase(state):
                return state


def _lookalike(term, n):
    """For an orbit, the word whose bit masks of X and Z are its first two counts."""
    if term.kind != "orbit":
        return term
    x, z = term.arguments[:2]
    return word("".join("IXZY"[(x >> q & 1) + 2 * (z >> q & 1)] for q in range(n)), term.weight)


def _has_phase(state):
    if state.kind == "tensor":
        return all(map(_has_phase, state.arguments[0]))
    return state.kind in ("zeros", "plus", "bits", "ghz", "dicke", "graph", "vector", "slater")


def twin(original):
    """The draw with one thing changed, which a cache must not take for the same."""
    rng = np.random.default_rng([original.seed, 2])
    fields = ["circuit", "circuit", "states"] + ["arguments"] * (
        original.measurement == "expectation"
    )
    field = one_of(rng, fields)
    options = list(_variants(getattr(original, field)))
    return original._replace(is_regular=False, **({field: one_of(rng, options)} if options else {}))


def _variants(value):
    if isinstance(value, State):
        if value.kind == "bits":
            yield State("bits", (value.arguments[0].translate({48: 49, 49: 48}),))
        if value.kind in ("vector", "product"):
            yield State(value.kind, (value.arguments[0][::-1],))
    elif isinstance(value, Gate):
        yield value._replace(qubits=value.qubits[::-1])
        yield value._replace(
            name={"S": "SDG", "T": "TDG", "X": "Y", "CZ": "CNOT"}.get(value.name, value.name)
        )
    elif isinstance(value, Channel):
        yield Channel(tuple((sign, letters, p / 2) for sign, letters, p in value.errors))
    elif isinstance(value, float):
        yield value / 2
    elif isinstance(value, str) and set(value) <= set("IXYZN"):
        yield value.translate(str.maketrans("XYZN", "YXNZ"))
    elif isinstance(value, tuple):
        make = getattr(value, "_make", tuple)
        is_rates = all(isinstance(own, float) for own in value)
        if is_rates:
            yield tuple(own / 2 for own in value)
        for place, own in enumerate(() if is_rates else value):
            for changed in _variants(own):
                yield make((*value[:place], changed, *value[place + 1 :]))
