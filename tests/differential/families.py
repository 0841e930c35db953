"""The families of problems. Each draws the terms, gates and states that keep its structure."""

import numpy as np

from tests.differential import oracle
from tests.differential.problem import TWO_QUBIT_GATES, Gate, State, Term, placed, word


def one_of(rng, options):
    return options[rng.integers(len(options))]


def some_of(rng, n, least=1, most=None):
    """Distinct qubits, in any order."""
    count = rng.integers(min(least, n), min(most or n, n) + 1)
    return tuple(rng.permutation(n)[:count].tolist())


def coefficient(rng):
    """Often a round number, since equal coefficients make symmetries and degenerate levels."""
    return one_of(rng, [1.0, 1.0, -1.0, 0.5, *2 * [round(float(rng.uniform(-1.5, 1.5)), 3) or 2.0]])


def any_word(rng, n, most=None, letters="XYZXYZXYZN"):
    return placed({qubit: one_of(rng, letters) for qubit in some_of(rng, n, 1, most)})


class Unstructured:
    """Any words. The other families change what they need to."""

    #: The methods that must answer its regular expectations, if they carry the noise.
    methods = ("vector", "strings")
    states = (
        *("zeros", "plus", "bits", "product", "mixed product", "ghz", "dicke", "graph", "vector"),
        *("stabilizer", "slater", "ground", "thermal", "tensor", "mixture"),
    )
    #: The numbers of terms that an operator may have.
    lengths = (1, 1, 1, 2, 3)

    def __init__(self, rng, n):
        self.rng, self.n = rng, n

    def term(self):
        return word(any_word(self.rng, self.n))

    def generator(self, length=None):
        terms = [self.term() for _ in range(length or one_of(self.rng, self.lengths))]
        return tuple(term._replace(weight=term.weight * coefficient(self.rng)) for term in terms)

    def observable(self):
        return self.generator(self.rng.integers(1, 4))

    def long_string(self):
        """The parity of all qubits or of nearly all. Such strings are nested."""
        return (word("Z" * max(self.n - int(self.rng.integers(3)), 1)),)

    def gate(self):
        name = one_of(self.rng, [g for g in oracle.GATES if self.n > 1 or len(oracle.GATES[g]) < 4])
        qubits = some_of(self.rng, self.n, 2 if name in TWO_QUBIT_GATES else 1)
        return Gate(name, qubits[: len(qubits) // 2 * 2] if name in TWO_QUBIT_GATES else qubits)

    def noise(self):
        p, q, r = self.rng.uniform(0.01, 0.08, 3).round(3).tolist()
        return one_of(self.rng, [(p, p, p), (p, q, r), (0.0, 0.0, r), (p, 0.0, 0.0)])

    def hamiltonian(self):
        """It acts on the last qubit, which gives its ground state the right size."""
        while True:
            terms = self.generator(self.rng.integers(1, 2 * self.n + 2))
            dense = oracle.matrix(terms, self.n)
            if not np.allclose(dense, np.kron(dense[::2, ::2], np.eye(2))):
                return terms

    def state(self, kind=None):
        rng, n = self.rng, self.n
        kind = kind or one_of(rng, self.states)
        if kind in ("zeros", "plus", "ghz"):
            return State(kind, (n,))
        if kind == "tensor" and n > 1:
            return self.split_state(int(rng.integers(1, n)))
        if kind == "mixture":
            count = int(rng.integers(2, 4))
            weights = tuple(rng.dirichlet(np.ones(count)).tolist())
            kinds = [own for own in self.states if own != "mixture"]
            return State(kind, (tuple(self.state(one_of(rng, kinds)) for _ in weights), weights))
        if kind in ("product", "mixed product"):
            return State("product", (self.bloch_vectors(kind != "product"),))
        if kind == "dicke":
            return State(kind, (n, int(rng.integers(n + 1))))
        if kind == "graph":
            density = one_of(rng, [0.3, 0.6, 1])
            edges = [(a, b) for b in range(n) for a in range(b) if rng.random() < density]
            return State(kind, (tuple(edges), n))
        if kind == "vector":
            amplitudes = rng.normal(size=2**n) + one_of(rng, [0, 1j]) * rng.normal(size=2**n)
            if rng.random() < 0.4:
                amplitudes[rng.permutation(2**n)[rng.integers(1, 4) :]] = 0
            return State(kind, (tuple((amplitudes / np.linalg.norm(amplitudes)).tolist()),))
        if kind == "stabilizer":
            return State(kind, (self._stabilisers(one_of(rng, [n, n, max(n - 1, 1), 1])), n))
        if kind == "slater":
            square = rng.normal(size=(n, n)) + one_of(rng, [0, 1j]) * rng.normal(size=(n, n))
            rows = np.linalg.qr(square)[0][: rng.integers(1, n + 1)]
            return State(kind, (tuple(map(tuple, rows.tolist())),))
        if kind == "ground":
            return self._ground()
        if kind == "thermal":
            return State(kind, (self.hamiltonian(), n, one_of(rng, [0.0, 0.3, 1.0, 2.0])))
        return State("bits", ("".join(one_of(rng, "01") for _ in range(n)),))

    def split_state(self, cut):
        """A tensor product of the first qubits and the others."""
        kinds = [(type(self) if size > 1 else Unstructured, size) for size in (cut, self.n - cut)]
        return State("tensor", (tuple(kind(self.rng, size).state() for kind, size in kinds),))

    def bloch_vectors(self, is_mixed):
        vectors = self.rng.normal(size=(self.n, 3))
        for row in np.flatnonzero(self.rng.random(self.n) < 0.4):
            vectors[row] = np.eye(3)[self.rng.integers(3)] * one_of(self.rng, [1, -1])
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        if is_mixed:
            vectors *= self.rng.choice([1, 0.6, 0.3, 0], (self.n, 1))
        return tuple(map(tuple, vectors.tolist()))

    def weight(self):
        """A Hamming weight to look for a ground state in, or None."""
        return None

    def _ground(self):
        """A narrow gap would cost both sides their digits."""
        while True:
            arguments = (self.hamiltonian(), self.n, self.weight())
            energies = oracle.levels(*arguments)[0]
            gaps = energies - energies[0]
            if not np.any((gaps > 2e-14) & (gaps < 1e-3)):
                return State("ground", arguments)

    def _stabilisers(self, count):
        found, projector = [], np.eye(2**self.n)
        while len(found) < count:
            string = (word(any_word(self.rng, self.n, None, "XYZ"), one_of(self.rng, [1, -1])),)
            dense = oracle.matrix(string, self.n)
            product = dense @ projector
            if np.allclose(product, product.conj().T) and abs(np.trace(product)) < 0.1:
                found.append(string)
                projector = (projector + product) / 2
        return tuple(found)


class Shallow(Unstructured):
    """Short strings, and sums of commuting ones."""

    methods = ("lightcone",)
    states = (*Unstructured.states, "zeros", "plus", "product", "graph", "stabilizer")

    def generator(self, length=None):
        axes = [one_of(self.rng, "XYZ") for _ in range(self.n)]
        count = length or one_of(self.rng, self.lengths)
        supports = [some_of(self.rng, self.n, 1, 2) for _ in range(count)]
        return tuple(
            word(placed({qubit: axes[qubit] for qubit in own}), coefficient(self.rng))
            for own in supports
        )

    def observable(self):
        return self.generator() + self.generator()


class Fermions(Unstructured):
    """Pairs of Majorana modes on a chain or a ring, in any qubit order and Pauli frame."""

    methods = ("majorana",)
    states = (
        *("zeros", "plus", "bits", "product", "product", "mixed product", "ghz", "slater"),
        *("ground", "ground", "thermal", "tensor", "mixture", "graph", "vector"),
    )

    def __init__(self, rng, n):
        super().__init__(rng, n)
        self.model = one_of(rng, ["ising", "ising", "xy", "xy", "long", "cluster"])
        self.is_ring = n > 2 and self.model != "long" and rng.random() < 0.35
        self.order = rng.permutation(n).tolist() if rng.random() < 0.25 else range(n)
        frames = ["".join(rng.permutation(list("XYZ"))) for _ in range(n)]
        self.frames = one_of(rng, [["XYZ"] * n, ["XYZ"] * n, ["ZYX"] * n, frames])

    def term(self):
        rng, n = self.rng, self.n
        ends = one_of(rng, "XY"), one_of(rng, "XY")
        pattern = {
            "ising": one_of(rng, ["XX", "Z"]),
            "xy": one_of(rng, ["".join(ends), "".join(ends), "Z"]),
            "long": one_of(rng, [("Z" * int(rng.integers(n - 1))).join(ends), "Z"]),
            "cluster": one_of(rng, ["XZX" if n > 2 else "XX", "Z"]),
        }[self.model]
        first = rng.integers(n if self.is_ring else n - len(pattern) + 1)
        if self.model == "long" and rng.random() < 0.1:
            pattern, first = "Z" * int(rng.integers(n)) + ends[0], 0  # a single mode
        factors = {self.order[(first + k) % n]: letter for k, letter in enumerate(pattern)}
        letters = {q: self.frames[q]["XYZ".index(own)] for q, own in factors.items()}
        is_projector = list(letters.values()) == ["Z"] and rng.random() < 0.2
        return word(placed(dict.fromkeys(letters, "N") if is_projector else letters))

    def long_string(self):
        qubits = self.order[: max(self.n - int(self.rng.integers(3)), 1)]
        return (word(placed({qubit: self.frames[qubit][2] for qubit in qubits})),)

    def gate(self):
        return Gate(one_of(self.rng, "XYZ"), some_of(self.rng, self.n))


class Translation(Unstructured):
    methods = ("cycles",)
    lengths = (1, 1, 1, 2)

    def __init__(self, rng, n):
        super().__init__(rng, n)
        self.is_ring = bool(rng.random() < 0.65)

    def term(self):
        pattern = any_word(self.rng, min(self.n, 3), 2, "XYZ").lstrip("I")
        return Term(1.0, "cycle", (pattern, self.n, self.is_ring))

    def gate(self):
        return Gate(one_of(self.rng, ["X", "Z", "H", "S", "SX", "T"]), tuple(range(self.n)))


class Permutation(Translation):
    methods = ("schur", "orbits")
    states = (*Unstructured.states, "zeros", "plus", "ghz", "dicke", "graph", "product")

    def term(self):
        letters = any_word(self.rng, self.n, one_of(self.rng, [2, 2, None]), "XYZ")
        return Term(1.0, "orbit", (*map(letters.count, "XYZ"), self.n))

    def bloch_vectors(self, is_mixed):
        vectors = super().bloch_vectors(is_mixed)
        return one_of(self.rng, [vectors, vectors[:1] * self.n])


class FixedWeight(Unstructured):
    methods = ("sector", "mggm")
    states = (*Unstructured.states, "bits", "bits", "bits", "dicke", "slater", "ground")

    def term(self):
        rng = self.rng
        i, j, *others = some_of(rng, self.n, self.n)
        double = ((i, j), tuple(others[:2])) if len(others) > 1 else ((i,), (j,))
        return one_of(
            rng,
            [
                Term(1.0, "rbs", (i, j, tuple(others[: rng.integers(3)]))),
                Term(1.0, "exchange", (i, j, one_of(rng, "ESRRJ"))),
                Term(1.0, "excitation", one_of(rng, [((i,), (j,)), double])),
                word(any_word(rng, self.n, 3, "ZN")),
            ],
        )

    def gate(self):
        name = one_of(self.rng, ["Z", "S", "TDG", "CZ", "SWAP", "ISWAP"])
        return Gate(name, some_of(self.rng, self.n, 2, 2))

    def noise(self):
        return (0.0, 0.0, round(float(self.rng.uniform(0.01, 0.3)), 3))

    def weight(self):
        return one_of(self.rng, [None, *range(self.n + 1)])


class Hopping(FixedWeight):
    """Free fermions that keep their number, on a chain or a ring."""

    methods = ("majorana", "sector", "mggm")

    def __init__(self, rng, n):
        super().__init__(rng, n)
        self.bonds = n if n > 2 and rng.random() < 0.4 else n - 1

    def term(self):
        i = int(self.rng.integers(self.bonds))
        hop = Term(1.0, "exchange", (i, (i + 1) % self.n, one_of(self.rng, "RRJ")))
        site = word(placed({int(self.rng.integers(self.n)): one_of(self.rng, "ZN")}))
        return one_of(self.rng, [hop, hop, site])

    def hamiltonian(self):
        """A qubit that does not hop may still shift the energy of another."""
        if self.n < 3 or self.rng.random() < 0.6:
            return super().hamiltonian()
        coupling = placed({int(self.rng.integers(self.n - 1)): "Z", self.n - 1: "Z"})
        return (*Hopping(self.rng, self.n - 1).hamiltonian(), word(coupling, coefficient(self.rng)))

    def gate(self):
        return Gate(one_of(self.rng, ["Z", "S", "T"]), some_of(self.rng, self.n))


FAMILIES = {
    "unstructured": Unstructured,
    "shallow": Shallow,
    "fermions": Fermions,
    "translation": Translation,
    "permutation": Permutation,
    "weight": FixedWeight,
    "hopping": Hopping,
}
