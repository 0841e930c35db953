"""Molecules from PySCF, FCIDUMP and OpenFermion's HDF5, against full-CI energies."""

import os
import random
import re
import warnings
from pathlib import Path

import h5py
import numpy as np
import openfermion as of
import pytest

import gsim_jax as gs
from preprocess._formats.molecules.files import parse_molecular, read_molecular_file

CHAIN = "H 0 0 0; H 0 0 0.8; H 0 0.3 1.9"
SAVED = Path(of.__file__).parent / "testing" / "data" / "H2_6-31g_singlet_0.75.hdf5"


def lowest(hamiltonian, up, down):
    """The lowest eigenvalue with so many ones on the even and on the odd qubits."""
    n = hamiltonian.n_qubits
    labels = [f"{index:0{n}b}" for index in range(2**n)]
    kept = [(s[::2].count("1"), s[1::2].count("1")) == (up, down) for s in labels]
    return np.linalg.eigvalsh(hamiltonian.to_matrix()[np.ix_(kept, kept)])[0]


def energy_of(hamiltonian, bits):
    return hamiltonian.to_matrix()[int(bits, 2), int(bits, 2)].real


@pytest.fixture(scope="module")
def field():
    pyscf = pytest.importorskip("pyscf")
    scf = pytest.importorskip("pyscf.scf")
    return scf.RHF(pyscf.M(atom=CHAIN, spin=1, verbose=0)).run(conv_tol=1e-12)


@pytest.fixture(scope="module")
def dump(field, tmp_path_factory):
    fcidump = pytest.importorskip("pyscf.tools.fcidump")
    path = tmp_path_factory.mktemp("molecule") / "FCIDUMP"
    fcidump.from_scf(field, str(path))
    return path


def test_an_fcidump_has_the_full_ci_and_hartree_fock_energies(field, dump):
    fci = pytest.importorskip("pyscf.fci")
    hamiltonian = read_molecular_file(dump)
    assert lowest(hamiltonian, 2, 1) == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-11)
    assert energy_of(hamiltonian, "111000") == pytest.approx(field.e_tot, abs=1e-11)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: re.sub(r"-?\d\.\S+", lambda m: f"{float(m[0]):.17E}".replace("E", "D"), text),
        lambda text: text + " -0.5 1 0 0 0\n 0.25 2 0 0 0\n",
        lambda text: text.replace("\n", "\r\n\r\n").lower(),
        lambda text: "# H3\n" + text.replace("&END", "/").replace(",", ",\n"),
    ],
    ids=["D exponents", "orbital energies", "blank lines", "long header"],
)
def test_other_programs_spell_an_fcidump_differently(rewrite, dump):
    for encoding in ("utf-8", "utf-16"):
        data = rewrite(dump.read_text()).encode(encoding)
        assert parse_molecular(data) == read_molecular_file(dump)


@pytest.mark.parametrize("layout", ["blocks", "spin orbitals", "down after up"])
def test_unrestricted_fcidumps_have_the_full_ci_energy(layout, field):
    scf = pytest.importorskip("pyscf.scf")
    fci = pytest.importorskip("pyscf.fci")
    ao2mo = pytest.importorskip("pyscf.ao2mo")
    unrestricted = scf.UHF(field.mol).run(conv_tol=1e-12)
    orbitals = unrestricted.mo_coeff
    header, stride, offset = {
        "blocks": ("NORB=3, IUHF=1", 1, 0),
        "spin orbitals": ("NORB=6, UHF=.TRUE.", 2, 1),
        "down after up": ("NORB=3", 1, 3),
    }[layout]
    lines = [f"&FCI {header} /"]
    for spins in ((0, 0, 0, 0), (1, 1, 1, 1), (0, 0, 1, 1), (0, 0), (1, 1)):
        sides = [orbitals[spin] for spin in spins]
        if len(spins) == 4:
            block = ao2mo.general(field.mol, sides, compact=False).reshape(3, 3, 3, 3)
        else:
            block = sides[0].T @ field.get_hcore() @ sides[1]
        for index, value in np.ndenumerate(block):
            if index[0] >= index[1]:
                numbers = 1 + stride * np.array(index) + offset * np.array(spins)
                lines.append(" ".join(map(str, [value, *numbers, 0, 0][:5])))
        if layout == "blocks":
            lines.append("0.0 0 0 0 0")
    lines.append(f"{field.energy_nuc()} 0 0 0 0")
    hamiltonian = parse_molecular("\n".join(lines).encode())
    assert lowest(hamiltonian, 2, 1) == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-11)
    assert energy_of(hamiltonian, "111000") == pytest.approx(unrestricted.e_tot, abs=1e-11)
    for kept in range(1, len(lines)):
        with pytest.raises(gs.GsimError, match="cut short"):
            parse_molecular("\n".join(lines[:kept]).encode())


def test_one_orbital_with_spin_down_at_index_two_needs_no_flag(write):
    integrals = "0.7 1 1 1 1\n0.6 1 1 2 2\n0.5 2 2 2 2\n-1 1 1 0 0\n-0.9 2 2 0 0\n0.1 0 0 0 0"
    hamiltonian = gs.read_operator(write(f"&FCI NORB=1, NELEC=2, MS2=0 &END\n{integrals}"))
    np.testing.assert_allclose(
        hamiltonian.to_matrix(), np.diag([0.1, -0.8, -0.9, -1.2]), atol=1e-15
    )
    assert gs.ground_energy(hamiltonian, weight=2) == pytest.approx(-1.2)


def test_a_cut_fcidump_is_refused_wherever_it_is_cut(dump):
    data = dump.read_bytes().rstrip()
    for length in range(5, len(data)):
        with pytest.raises(gs.GsimError, match="cut short"):
            parse_molecular(data[:length])


@pytest.mark.parametrize(
    "text, message",
    [
        ("NORB=2000000000 /\n1 0 0 0 0", "2,000,000,000 orbitals, past the limit"),
        ("NELEC=2 /\n1 0 0 0 0", "needs NORB"),
        ("NORB=2, TREL=.TRUE. /\n1 0 0 0 0", "TREL"),
        ("NORB=2 /\n(0.5,0.1) 1 2 0 0\n1 0 0 0 0", "line 2.*complex"),
        ("NORB=2 /\nnan 1 2 0 0\n1 0 0 0 0", "line 2.*finite"),
        ("NORB=2 /\n0.5 1 3 0 0\n1 0 0 0 0", "line 2.*outside"),
        ("NORB=2 /\n0.5 5 5 0 0\n1 0 0 0 0", "line 2.*outside"),
        ("NORB=2 /\n0.5 1 1 0 0\n0.5 4 4 0 0\n1 0 0 0 0", "line 3.*outside"),
        ("NORB=1 /\n0.7 1 1 1 1\n-1 2 2 0 0\n1 0 0 0 0", "line 3.*outside"),
        ("NORB=1 /\n0.6 1 1 2 2\n0.2 1 2 1 2\n1 0 0 0 0", "line 2.*outside"),
        ("NORB=2 /\n0.5 0 1 1 0\n1 0 0 0 0", "line 2.*from 1"),
        ("NORB=2 /\n0.5 1 2 1 1\n0.6 1 1 2 1\n1 0 0 0 0", "lines 2 and 3.*two values"),
        ("NORB=2 /\n1 0 0 0 0\n2 0 0 0 0", "line 3.*constant"),
        ("NORB=2, UHF=.TRUE. /\n0.5 1 2 0 0\n1 0 0 0 0", "line 2.*opposite spins"),
    ],
)
def test_bad_fcidumps_name_the_cause(text, message):
    with pytest.raises(gs.GsimError, match=message):
        parse_molecular(f"&FCI {text}".encode())


def test_a_long_hubbard_chain_needs_no_dense_integrals():
    lines = [f"4 {p} {p} {p} {p}\n-1 {p} {p - 1} 0 0" for p in range(2, 101)]
    text = "\n".join(["&FCI NORB=100 /", "4 1 1 1 1", *lines, "0 0 0 0 0"])
    wanted = of.jordan_wigner(of.fermi_hubbard(100, 1, 1.0, 4.0, periodic=False))
    assert parse_molecular(text.encode()) == gs.pauli(wanted)


def test_other_files_are_left_alone(write):
    assert read_molecular_file(write("0.5 X0")) is None


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="This system has no named pipes.")
def test_a_pipe_is_left_alone(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert read_molecular_file(tmp_path / "pipe") is None


def test_openfermions_hdf5_is_read_under_any_name(tmp_path):
    (tmp_path / "molecule").write_bytes(SAVED.read_bytes())
    hamiltonian = read_molecular_file(tmp_path / "molecule")
    molecule = of.MolecularData(filename=str(SAVED))
    theirs = of.get_sparse_operator(molecule.get_molecular_hamiltonian()).toarray()
    np.testing.assert_allclose(hamiltonian.to_matrix(), theirs, atol=1e-12)
    assert lowest(hamiltonian, 1, 1) == pytest.approx(float(molecule.fci_energy), abs=1e-8)


def test_bad_hdf5_files_name_the_cause(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # OpenFermion saves by way of the working folder
    with pytest.raises(gs.GsimError, match="cut short"):
        parse_molecular(SAVED.read_bytes()[:5000])
    of.MolecularData([("H", (0, 0, 0))], "sto-3g", 2, filename="bare").save()
    with pytest.raises(gs.GsimError, match="Hartree-Fock calculation"):
        read_molecular_file("bare.hdf5")
    with h5py.File("bare.hdf5", "a") as file:
        del file["two_body_integrals"]
    with pytest.raises(gs.GsimError, match="not one that OpenFermion"):
        read_molecular_file("bare.hdf5")
    with h5py.File("bare.hdf5", "a") as file:
        file.create_dataset("two_body_integrals", (2000,) * 4, float, chunks=(8,) * 4)
    with pytest.raises(gs.TooLargeError, match="2,000 orbitals"):
        read_molecular_file("bare.hdf5")


def test_a_damaged_fcidump_gives_a_result_or_a_gsim_error(dump):
    rng = random.Random(0)
    for _ in range(150):
        data = bytearray(dump.read_bytes())
        place = rng.randrange(rng.choice([70, len(data)]))
        piece = rng.choice([b"", b"0", b"9" * 30, b"e308", b"\n", b"-", b",", b"/", b"\xff", b"="])
        data[place : place + rng.randrange(4)] = piece
        with warnings.catch_warnings(action="error"):
            try:
                parse_molecular(bytes(data))
            except gs.GsimError as error:
                assert len(str(error)) < 400


@pytest.mark.parametrize("spin, wanted", [(1, "111000"), (-1, "110100"), (-3, "010101")])
def test_the_bits_follow_the_sign_of_the_spin(spin, wanted):
    pyscf = pytest.importorskip("pyscf")
    scf = pytest.importorskip("pyscf.scf")
    molecule = pyscf.M(atom=CHAIN, spin=spin, verbose=0)
    hamiltonian, bits = gs.molecular_hamiltonian(molecule)
    assert bits == wanted
    assert molecule.spin == spin
    mirrored = scf.RHF(pyscf.M(atom=CHAIN, spin=abs(spin), verbose=0)).run(conv_tol=1e-12)
    assert energy_of(hamiltonian, bits) == pytest.approx(mirrored.e_tot, abs=1e-10)


def test_an_unconverged_field_warns_and_keeps_the_spectrum(field, monkeypatch):
    scf = pytest.importorskip("pyscf.scf")
    fci = pytest.importorskip("pyscf.fci")
    monkeypatch.setattr(scf.hf.SCF, "max_cycle", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        hamiltonian, _ = gs.molecular_hamiltonian(field.mol)
    assert lowest(hamiltonian, 2, 1) == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-10)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"atom": "Ne 0 0 0; Ne 0 0 3", "basis": "cc-pvqz"}, "110 orbitals, past the limit"),
        ({"atom": "He 0 0 0", "spin": 2}, "do not fit"),
        ({"atom": "H 0 0 0; H 0 0 0"}, "coincide"),
        ({}, "no orbitals"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_bad_molecules_name_the_cause(options, message):
    pyscf = pytest.importorskip("pyscf")
    with pytest.raises(gs.GsimError, match=message):
        gs.molecular_hamiltonian(pyscf.M(verbose=0, **options))
