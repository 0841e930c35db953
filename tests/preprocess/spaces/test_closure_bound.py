"""The lower bound on a closure never passes its true size, and sees an exponential one."""

import random

import pytest

from preprocess._base.packed import pack
from preprocess._spaces.closure_bound import least_closure_size, least_propagated_size


def closure(generators, seeds):
    found, waiting = set(seeds), list(seeds)
    for x, z in waiting:
        for a, b in generators:
            if (x & b ^ z & a).bit_count() % 2 and (x ^ a, z ^ b) not in found:
                found.add((x ^ a, z ^ b))
                waiting.append((x ^ a, z ^ b))
    return found


@pytest.mark.parametrize("seed", range(20))
def test_it_is_a_lower_bound(seed):
    rng = random.Random(seed)
    n = rng.randint(1, 6)

    def strings(count):
        return [(rng.getrandbits(n), rng.getrandbits(n)) for _ in range(count)]

    generators, seeds = strings(rng.randint(1, 12)), strings(rng.randint(1, 3))
    generators += [(0, 0), generators[0]]
    bound = least_closure_size(pack(generators, n), pack(seeds, n), n)
    assert bound <= len(closure(generators, seeds))

    reached = set(seeds)
    for a, b in generators:
        reached |= {(x ^ a, z ^ b) for x, z in reached if (x & b ^ z & a).bit_count() % 2}
    assert least_propagated_size(pack(generators, n), pack(seeds, n), n) <= len(reached)


def test_it_tells_an_interacting_chain_from_a_free_one():
    n = 70
    free = [(1 << q, 0) for q in range(n)] + [(0, 3 << q) for q in range(n - 1)]
    interacting = free + [(0, 1 << q) for q in range(n)]
    seeds = pack(free, n)
    assert 0 < least_closure_size(pack(free, n), seeds, n) <= n * (2 * n - 1)
    assert least_closure_size(pack(interacting, n), seeds, n) > 10**9
