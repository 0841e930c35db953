"""The FCIDUMP format: a Fortran namelist, then one line `value i j k l` for each integral.

Orbitals count from 1. Four indices give (ij|kl), two give h_ij, one gives an orbital energy,
which is no part of the Hamiltonian, and none gives the constant. PySCF's parser is not used: it
stops at a blank line, and takes an orbital energy for the constant.
"""

import math
import re

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import GsimError
from ..._base.limits import check_size
from ..._operators.integrals import (
    MAX_MODES,
    Integrals,
    check_integral_count,
    electronic_hamiltonian,
    interleaved_spins,
    restricted_hamiltonian,
)
from ..._operators.operator import Operator, hermitian_part

_COMMENT = re.compile(r"[#!].*")
_START = re.compile(r"\s*[&$]FCI\b", re.IGNORECASE)
_END = re.compile(r"[&$]END\b|/", re.IGNORECASE)
_SETTING = re.compile(r"\b([A-Z]\w{0,30})\s*=\s*([^\s,]*)")
_ONE_BODY_IMAGES = ((0, 1), (1, 0))
_PAIR_IMAGES = ((0, 1, 2, 3), (1, 0, 2, 3), (0, 1, 3, 2), (1, 0, 3, 2))
_SWAP_ELECTRONS = [2, 3, 0, 1]
#: Two copies of one integral that differ by more, in hartree, differ by more than rounding.
_AGREEMENT = 1e-7
#: The columns of the table of records, of which the other four are i, j, k and l.
_VALUE = 0
_LINE = 5


def is_fcidump(text: str) -> bool:
    return bool(_START.match(_COMMENT.sub("", text)))


def parse_fcidump(text: str) -> Operator:
    """Return the Hamiltonian, with qubits 2p and 2p + 1 as the two spins of orbital p + 1."""
    text = _COMMENT.sub("", text.replace("\r\n", "\n").replace("\r", "\n").replace("\u2212", "-"))
    end = _END.search(text)
    if end is None:
        raise GsimError("the FCIDUMP header has no &END, so the file is cut short or damaged.")
    orbitals, unrestricted = _header(text[: end.start()])
    records = _records(text[end.end() :], text.count("\n", 0, end.end()) + 1, orbitals)
    constants = np.flatnonzero(records[:, 1] == 0)
    if not len(constants):
        raise GsimError(
            "the FCIDUMP has no line for the constant, so it may be cut short. If it is whole, "
            "add the line `0.0 0 0 0 0`."
        )
    if len(beyond := records[records[:, 1:5].max(axis=1, initial=0) > orbitals]):
        if len(constants) > 1 or not _has_spin_down_after_up(records, orbitals):
            raise _outside(int(beyond[0, _LINE]), orbitals)
        records = _with_alternating_spins(records, orbitals)
        orbitals, unrestricted = 2 * orbitals, "UHF"
    if len(constants) > 1 or unrestricted == "IUHF":
        return hermitian_part(_from_spin_blocks(records, constants, orbitals))
    constant = records[constants[0], _VALUE].item()
    one = _one_body(records)
    two = _two_body(records)
    if unrestricted:
        _check_spin_orbitals(records)
        return hermitian_part(electronic_hamiltonian(constant, [one], [two], orbitals))
    return hermitian_part(restricted_hamiltonian(constant, one, two, interleaved_spins(orbitals)))


def _header(text: str) -> tuple[int, str | None]:
    """Return the number of orbitals, and the key that marks the file as unrestricted, if any."""
    settings = dict(_SETTING.findall(text.upper()))
    switched_on = {key for key, value in settings.items() if re.match(r"\.?T|1$", value)}
    if unsupported := switched_on & {"TREL", "COMPLEX", "ST", "III"}:
        raise GsimError(
            f"the FCIDUMP header sets {min(unsupported)}, but only real, symmetric integrals "
            "are read. Pass the Hamiltonian as an OpenFermion operator."
        )
    count = settings.get("NORB", "")
    if not re.fullmatch(r"0*[1-9][0-9]{0,30}", count[:100]) or len(count) > 100:
        raise GsimError("the FCIDUMP header needs NORB, the number of orbitals, such as NORB=4.")
    check_size(int(count), MAX_MODES // 2, "the FCIDUMP has {} orbitals", None)
    return int(count), min(switched_on & {"IUHF", "UHF"}, default=None)


def _records(body: str, first_line: int, orbitals: int) -> Array:
    """Parse the lines into an array (lines, 6) of value, i, j, k, l and line number."""
    check_integral_count(body.count("\n") - body.count("\n\n"))
    lines = enumerate(body.split("\n"), first_line)
    rows = (_record(line, number, orbitals) for number, line in lines if line.strip())
    return np.fromiter(rows, np.dtype((float, 6)))


def _record(line: str, number: int, orbitals: int) -> tuple[float, ...]:
    cells = line.replace(",", " ").split()
    try:
        value = float(cells[0].lower().replace("d", "e"))
        p, q, r, s = map(int, cells[1:])
    except (ValueError, IndexError):
        value = math.nan
    if not math.isfinite(value) or "_" in line:
        raise GsimError(
            f"line {number}: expected a finite real number and four orbitals, not "
            f"{line.strip()[:60]!r}. The FCIDUMP is complex, damaged or cut short."
        )
    if min(p, q, r, s) < 0 or max(p, q, r, s) > 2 * orbitals:
        raise _outside(number, orbitals)
    if not (p and q and r and s) and (r or s or q and not p):
        raise GsimError(
            f"line {number}: {p} {q} {r} {s} is no integral. Count the orbitals from 1."
        )
    return value, p, q, r, s, number


def _outside(line: int, orbitals: int) -> GsimError:
    return GsimError(f"line {line}: an orbital is outside 1 to NORB = {orbitals}.")


def _has_spin_down_after_up(records: Array, orbitals: int) -> bool:
    """Whether orbital p of spin down has the index NORB + p, as Qiskit Nature writes it.

    No flag says so. But a wrong NORB or a mistyped index does not give integrals that all keep the
    spin, that reach the same orbitals in both spins, and that let the two spins interact.
    """
    pairs = records[records[:, 2] > 0, 1:5].astype(np.int64).reshape(-1, 2, 2)
    is_down = pairs > orbitals
    if (is_down[..., 0] != is_down[..., 1]).any():
        return False
    if set(pairs[is_down] - orbitals) != set(pairs[~is_down]) - {0}:
        return False
    spins = is_down[pairs[:, 1, 0] > 0, :, 0]
    return bool(is_down.any() and (not len(spins) or (spins[:, 0] != spins[:, 1]).any()))


def _with_alternating_spins(records: Array, orbitals: int) -> Array:
    """Renumber the orbitals p and NORB + p as 2p - 1 for spin up and 2p for spin down."""
    indices = records[:, 1:5]
    renumbered = np.where(indices > orbitals, 2 * (indices - orbitals), 2 * indices - (indices > 0))
    return np.column_stack([records[:, _VALUE], renumbered, records[:, _LINE]])


def _one_body(records: Array) -> Integrals:
    """Return the integrals h_ij = h_ji among the records."""
    return _with_images(records[(records[:, 2] > 0) & (records[:, 3] == 0)], _ONE_BODY_IMAGES)


def _two_body(records: Array, same_orbitals: bool = True) -> Integrals:
    """Return the integrals (ij|kl) = (ji|kl) = (ij|lk) among the records.

    They also equal (kl|ij) if both electrons have the same orbitals.
    """
    swapped = tuple(image[2:] + image[:2] for image in _PAIR_IMAGES) if same_orbitals else ()
    return _with_images(records[records[:, 3] > 0], _PAIR_IMAGES + swapped)


def _with_images(records: Array, images: tuple[tuple[int, ...], ...]) -> Integrals:
    """List each integral once in each equivalent index order, however many the file has.

    `images` are the permutations of the indices that keep an integral. The result counts from 0.
    """
    indices = records[:, 1:5].astype(np.int64) - 1
    shape = (MAX_MODES,) * len(images[0])
    keys = np.array([np.ravel_multi_index(tuple(indices.T[list(i)]), shape) for i in images])
    _, first, inverse = np.unique(keys.min(axis=0), return_index=True, return_inverse=True)
    earlier = records[first[inverse]]
    conflicts = np.flatnonzero(
        np.abs(records[:, _VALUE] / 2 - earlier[:, _VALUE] / 2) > _AGREEMENT / 2
    )
    if len(conflicts):
        raise GsimError(
            f"lines {earlier[conflicts[0], _LINE]:.0f} and {records[conflicts[0], _LINE]:.0f} give "
            "one integral two values. An FCIDUMP holds (ij|kl) of real orbitals, in chemists' "
            "order, and has no other symmetry."
        )
    distinct, sources = np.unique(keys[:, first], return_index=True)
    check_integral_count(len(distinct))
    values = np.tile(records[first, _VALUE], len(images))[sources]
    return Integrals(np.stack(np.unravel_index(distinct, shape), axis=1).astype(np.int32), values)


def _check_spin_orbitals(records: Array) -> None:
    """Refuse spin flips in a UHF=.TRUE. file without blocks, whose indices alternate in spin."""
    integrals = records[records[:, 2] > 0]
    flips = ((integrals[:, [1, 3]] - integrals[:, [2, 4]]) % 2).any(axis=1)
    if flips.any():
        raise GsimError(
            f"line {integrals[flips][0, _LINE]:.0f} joins an odd and an even orbital, but "
            "UHF=.TRUE. makes them opposite spins. The FCIDUMP is cut short, or not unrestricted."
        )


def _from_spin_blocks(records: Array, ends: Array, orbitals: int) -> Operator:
    """Return the Hamiltonian from Molpro's unrestricted layout.

    Its blocks are (↑↑|↑↑), (↓↓|↓↓), (↑↑|↓↓), h↑, h↓ and the constant. Each ends at one of the
    records `ends`, which have the indices 0 0 0 0.
    """
    blocks = np.split(records, ends)
    if (
        len(ends) != 6
        or records[ends[:5], _VALUE].any()
        or any(((block[:, 2] > 0) & (block[:, 3] == 0)).any() for block in blocks[:3])
        or any(block[:, 3].any() for block in blocks[3:5])
        or any(block[:, 2].any() for block in blocks[5:])
    ):
        raise GsimError(
            f"line {records[ends[-1], _LINE]:.0f} is number {len(ends)} with the indices 0 0 0 0. "
            "A restricted FCIDUMP has one, for the constant; an unrestricted one has five more, "
            "with the value 0, each after a block of one spin. The file is cut short or damaged."
        )
    up, down = interleaved_spins(orbitals)
    mixed = _two_body(blocks[2], same_orbitals=False).on_modes(up, down)
    two = [
        _two_body(blocks[0]).on_modes(up, up),
        _two_body(blocks[1]).on_modes(down, down),
        mixed,
        Integrals(mixed.indices[:, _SWAP_ELECTRONS], mixed.values),
    ]
    one = [_one_body(blocks[3]).on_modes(up), _one_body(blocks[4]).on_modes(down)]
    return electronic_hamiltonian(records[ends[5], _VALUE].item(), one, two, 2 * orbitals)
