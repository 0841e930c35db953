"""The sizes that the command accepts. Each is checked before anything of that size is built."""

import contextlib
import math
import os
from collections.abc import Iterator

import gsim_jax as gs
from gsim_jax._preprocess import MAX_DIM, check_size, paulis, tools
from gsim_jax._training.train import MAX_ANGLES

#: The built-in chain rotates a dense matrix of side 2n, and its exact energy needs several more.
_MAX_CHAIN = 2000
#: Each gate of UCCSD is stored with masks as long as the register.
_MAX_GATES_TIMES_QUBITS = 20_000_000
#: A coordinate with its generator entries and working copies, roughly.
_BYTES_PER_DIM = 400
#: Assumed where the system does not tell.
_USUAL_MEMORY = 2**35


def check_qubits(n: int, is_chain: bool) -> None:
    if is_chain:
        check_size(n, _MAX_CHAIN, "Use fewer --qubits: the Ising chain would have {}", None)
    check_size(n, paulis.MAX_QUBITS, "Use fewer --qubits: there would be {}", None)


def angles_fit(layers: int, gates: int) -> bool:
    return layers * gates <= MAX_ANGLES


def check_angles(layers: int, gates: int) -> None:
    what = f"Use fewer --layers: {layers:,} layers of {gates:,} gates have {{}} angles"
    check_size(layers * max(gates, 1), MAX_ANGLES, what, None)


def uccsd_fits(n: int, k: int, max_dim: int) -> bool:
    """Whether UCCSD on n qubits with k particles is within the limits."""
    if not 0 < k < n:
        return False
    singles = k * (n - k)
    doubles = math.comb(k, 2) * math.comb(n - k, 2)
    if (singles + doubles) * n > _MAX_GATES_TIMES_QUBITS:
        return False
    # A double excitation is one Givens rotation for each way to place the other k - 2 particles.
    rotations = doubles * math.comb(n - 4, k - 2) if doubles else 0
    return math.comb(n, k) <= max_dim and 4 * rotations <= tools.ENTRIES_PER_DIM * max_dim


def known_size_limit(max_dim: int) -> int:
    """Return the limit for a method whose size is known in advance: at most what memory holds."""
    return min(max_dim, _largest_dim())


def growth_limit(max_dim: int) -> int:
    """Return the limit for a basis that grows until it closes.

    An exponential one would grow until the memory is full, if `max_dim` lies beyond that. Such a
    value is no limit at all, so the default stands in for it.
    """
    return max_dim if max_dim <= _largest_dim() else MAX_DIM


@contextlib.contextmanager
def explaining_max_dim(max_dim: int) -> Iterator[None]:
    """Add a note to a TooLargeError that comes from a lower limit than the user gave."""
    try:
        yield
    except gs.TooLargeError as error:
        if max_dim <= _largest_dim() or "max_dim" not in str(error):
            raise
        raise gs.TooLargeError(f"{error}\n{unused_limit_note(max_dim)}") from None


def unused_limit_note(max_dim: int) -> str:
    """Return the sentences that tell the user that this limit is beyond the memory."""
    return (
        f"max_dim {max_dim:,} was not used, since this machine's memory cannot hold "
        f"that many dimensions. Pass at most {_largest_dim():,}."
    )


def _largest_dim() -> int:
    """Return the largest basis that this machine's memory holds, and at least the default limit."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        memory = _USUAL_MEMORY
    return max(memory // _BYTES_PER_DIM, MAX_DIM)
