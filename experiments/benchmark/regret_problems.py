"""The problems on which `regret` compares the methods."""

from collections.abc import Callable

import gsim_jax as gs
from experiments.benchmark.workloads import (
    Call,
    asking,
    bonds,
    chain,
    efficient,
    equivariant,
    graphs,
    grid,
    heisenberg,
    hopping,
    ising,
    ising_energy,
    mean,
    neel,
    regular,
    ring,
    scattered,
    sites,
    tilted,
    total,
)
from gsim_jax.states import bits, dicke, ghz, plus, zeros

_NOISE = gs.depolarizing(0.01)
_DEPHASING = gs.pauli_channel(0, 0, 0.01)

#: L is the number of layers. Each gate has an angle of its own, unless the name says "sums".
PROBLEMS: dict[str, Callable[[], Call]] = {
    "Ising chain, n = 6, L = 3": lambda: mean(ising(chain(6), 3), plus(6), ising_energy(chain(6))),
    "Ising chain, n = L = 60": lambda: mean(
        ising(chain(60), 60), plus(60), ising_energy(chain(60))
    ),
    "Ising chain, n = 300, L = 2": lambda: mean(
        ising(chain(300), 2), plus(300), ising_energy(chain(300))
    ),
    "Ising chain, n = 200, L = 8, one X": lambda: mean(ising(chain(200), 8), plus(200), "X100"),
    "Ising chain, n = 100, L = 3, Z20 Z24": lambda: mean(
        ising(chain(100), 3), plus(100), "Z20 Z24"
    ),
    "Ising chain, n = 40, L = 20, every X": lambda: mean(
        ising(chain(40), 20), plus(40), sites("X", 40)
    ),
    "Ising chain, n = 12, L = 10, 100 states": lambda: mean(
        ising(chain(12), 10), tilted(12, 100), "X5"
    ),
    "Ising chain, n = 16, L = 2, correlations": lambda: asking(
        gs.correlations, ising(chain(16), 2), plus(16), sites("Z", 16)
    ),
    "Ising ring of sums, n = 1,000, L = 500": lambda: mean(
        ising(ring(1000), 500, shared=True), plus(1000), total(bonds("ZZ", ring(1000)))
    ),
    "Ising ring of sums, n = 100, L = 50, random bits": lambda: mean(
        ising(ring(100), 50, shared=True), scattered(100, 50), ising_energy(ring(100))
    ),
    "Ising ring of sums, n = 60, L = 10, noise": lambda: mean(
        ising(ring(60), 10, True, _NOISE), plus(60), ising_energy(ring(60))
    ),
    "Ising chain, n = 40, L = 2, noise": lambda: mean(
        ising(chain(40), 2, noise=_NOISE), plus(40), ising_energy(chain(40))
    ),
    "Ising chain, n = 20, L = 30, noise": lambda: mean(
        ising(chain(20), 30, noise=_NOISE), plus(20), "X10"
    ),
    "Ising grid, 3 × 4, L = 2": lambda: mean(
        ising(grid(3, 4), 2), plus(12), ising_energy(grid(3, 4))
    ),
    "Ising grid, 4 × 4, L = 1": lambda: mean(
        ising(grid(4, 4), 1), plus(16), ising_energy(grid(4, 4))
    ),
    "QAOA, n = 14, p = 2": lambda: mean(
        ising(regular(14), 2, shared=True), plus(14), total(bonds("ZZ", regular(14)))
    ),
    "QAOA, n = 10, p = 6": lambda: mean(
        ising(regular(10), 6, shared=True), plus(10), total(bonds("ZZ", regular(10)))
    ),
    "Heisenberg chain, n = 20, L = 1, Z9": lambda: mean(heisenberg(chain(20), 1), neel(20), "Z9"),
    "Heisenberg chain, n = 16, L = 2": lambda: mean(
        heisenberg(chain(16), 2), neel(16), total(bonds("XX YY ZZ", chain(16)))
    ),
    "Heisenberg chain, n = 12, L = 12": lambda: mean(
        heisenberg(chain(12), 12), neel(12), total(bonds("XX YY ZZ", chain(12)))
    ),
    "Heisenberg ring of sums, n = 14, L = 4": lambda: mean(
        heisenberg(ring(14), 4, shared=True), neel(14), total(bonds("XX YY ZZ", ring(14)))
    ),
    "Hopping, n = 80, L = 40, one particle": lambda: mean(
        hopping(80, 40), scattered(80, 1), total(sites("Z", 40))
    ),
    "Hopping, n = 16, L = 10, half filled, ZZ": lambda: mean(
        hopping(16, 10), neel(16), total(bonds("ZZ", chain(16)))
    ),
    "Hopping, n = 30, L = 15, two particles, ZZ": lambda: mean(
        hopping(30, 15), scattered(30, 2), total(bonds("ZZ", chain(30)))
    ),
    "Hopping and ZZ, n = 40, L = 2, three particles": lambda: mean(
        hopping(40, 2, interacting=True), dicke(40, 3), "Z20"
    ),
    "Hopping and ZZ, n = 40, L = 20, two particles": lambda: mean(
        hopping(40, 20, interacting=True), scattered(40, 2), "Z20"
    ),
    "Hopping and ZZ, n = 12, L = 6, two particles, dephasing": lambda: mean(
        hopping(12, 6, True, _DEPHASING), scattered(12, 2), "Z6"
    ),
    "Hopping, n = 20, L = 10, two particles, dephasing": lambda: mean(
        hopping(20, 10, noise=_DEPHASING), scattered(20, 2), "Z10"
    ),
    "UCCSD, n = 12": lambda: mean(
        gs.uccsd("111111000000"), bits("111111000000"), total(bonds("XX YY ZZ", ring(12)))
    ),
    "RY, RZ and CZ, n = 4, L = 20": lambda: mean(efficient(4, 20), zeros(4), "Z0 Z1"),
    "RY, RZ and CZ, n = 14, L = 3": lambda: mean(
        efficient(14, 3), zeros(14), ising_energy(chain(14))
    ),
    "RY, RZ and CNOT, n = 10, L = 8": lambda: mean(
        efficient(10, 8, "CNOT"), zeros(10), ising_energy(chain(10))
    ),
    "RY, RZ and CNOT, n = 6, L = 4, 200 states": lambda: mean(
        efficient(6, 4, "CNOT"), tilted(6, 200), "Z0"
    ),
    "Equivariant, n = 40, L = 20, GHZ": lambda: mean(
        equivariant(40, 20), ghz(40), gs.orbit(2, 0, 0, 40)
    ),
    "Equivariant, n = 30, L = 10, a graph state": lambda: mean(
        equivariant(30, 10), graphs(30, 1), gs.orbit(2, 0, 0, 30)
    ),
    "Equivariant, n = 12, L = 10, 50 graph states": lambda: mean(
        equivariant(12, 10), graphs(12, 50), gs.orbit(2, 0, 0, 12)
    ),
    "Equivariant, n = 24, L = 10, noise": lambda: mean(
        equivariant(24, 10, _NOISE), graphs(24, 1), gs.orbit(2, 0, 0, 24)
    ),
    "Evolution on a ring, n = 30, L = 4": lambda: mean(
        gs.evolution(ising(ring(30), 1, shared=True).generators, 4),
        plus(30),
        ising_energy(ring(30)),
    ),
    "Ising chain, n = 10, L = 5, all probabilities": lambda: asking(
        gs.probabilities, ising(chain(10), 5), zeros(10)
    ),
    "Heisenberg chain, n = 16, L = 1, probabilities of two qubits": lambda: asking(
        gs.probabilities, heisenberg(chain(16), 1), neel(16), qubits=[7, 8]
    ),
    "RY, RZ and CZ, n = 16, L = 2, entropy of two qubits": lambda: asking(
        gs.entropy, efficient(16, 2), zeros(16), [7, 8]
    ),
    "Hopping, n = 14, L = 7, overlap": lambda: asking(
        gs.overlap, hopping(14, 7), neel(14), scattered(14, 7)
    ),
}
