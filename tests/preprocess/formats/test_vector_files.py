"""Vector files: every layout reads back, and every doubt is named."""

import numpy as np
import pytest

import gsim_jax as gs
from tests.preprocess.formats.samples import DISGUISES, saved, vector_layouts


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("seed", range(8))
def test_random_vectors_read_back_from_every_layout(seed, write):
    rng = np.random.default_rng(seed)
    vector = rng.normal(size=seed + 2) * 10.0 ** rng.integers(-20, 20, seed + 2)
    vector[rng.random(seed + 2) < 0.2] = 0
    for content in vector_layouts(vector):
        assert gs.read_vector(write(content)).tolist() == vector.tolist(), content


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text, message",
    [
        ("0.5,,0.25", "line 1: cell 2 is empty"),
        ("0.5\t0.1\t\t0.25", "line 1: cell 3 is empty"),
        (",x\n0,0.5\n1,\n2,0.1", "line 3: cell 2 is empty"),
        (",0,1\n0,0.5,", "line 2: cell 3 is empty"),
        ('x\n""\n0.5', "line 2: cell 1 is empty"),
        ("O.5\n0.25\n0.1", "line 1.*'O.5'"),
        ("x\n--0.5\n0.25", "line 2.*'--0.5'"),
        ("$0.5\n0.25", "line 1.*0.5"),
        ("０.５\n0.25", "line 1"),
        ("Infinity\n0.25", "line 1.*finite"),
        ("0.5\n0.1+0.2j", "line 2.*complex"),
        ("0.5\n0.1+0.2i", "line 2"),
        ("index,amplitude\n0,\n1,\n2,\n3,", "column 'amplitude' is empty"),
        ("amplitude,index\n,0\n,1", "column 'amplitude' is empty"),
        (",amplitude\n0,\n1,", "column 'amplitude' is empty"),
        ("k;amplitude\n1;\n2;", "column 'amplitude' is empty"),
        ("index\tamplitude\n3\t\n5\t", "column 'amplitude' is empty"),
        ("index,amplitude\n0,", "column 'amplitude' is empty"),
        ("amplitude,index\n,0\n1,1\n2,2", "line 2: cell 1 is empty"),
        ("0.5,0\n0.25,1", "last column only counts"),
        ("0 0.5\n1 0.25", "head it with `index`"),
        ("re,im\n0.5,0.1\n0.2,0.3", "one row or one column"),
    ],
)
def test_bad_vectors_name_the_cell(text, message, write):
    with pytest.raises(gs.GsimError, match=message):
        gs.read_vector(write(text))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text, message, wanted",
    [
        ("2\n0.5\n0.25", "number of entries.*2.0", [2, 0.5, 0.25]),
        ("0\n0.5\n0.25", "pandas.*0.0", [0, 0.5, 0.25]),
        ("state,amplitude\n00,\n01,\n10,", "'amplitude' is empty", [0, 1, 10]),
        ("index\n0\n1\n2", "entries may be missing", [0, 1, 2]),
        ("x=0.5\n0.25", "header", [0.25]),
        ("l0\n0.5", "header", [0.5]),
        ("pi/2\n0.5", "header", [0.5]),
        ("0.5\n\n0.25\n0.1", "Line 2 is blank", [0.5, 0.25, 0.1]),
        (",0.5,0.25", "empty cells", [0.5, 0.25]),
        ("0.5\t\t0.25", "empty cells", [0.5, 0.25]),
        ("a,b,c\n0.5,0.25,", "empty cells", [0.5, 0.25]),
        ("1,250;3", "thousands", [1.25, 3]),
        ("1,000.5", "thousands", [1, 0.5]),
        ("0,5, 0,25", "decimal marks", [0, 5, 0, 25]),
        (",0\n1,0.5\n0,0.25", "another order", [0.5, 0.25]),
    ],
)
def test_vectors_with_two_readings_warn(text, message, wanted, write):
    with pytest.warns(UserWarning, match=message):
        assert gs.read_vector(write(text)).tolist() == wanted


@pytest.mark.filterwarnings("error::UserWarning")
def test_npy_files_are_taken_at_their_length_not_their_word(write):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    with pytest.raises(gs.GsimError, match="cut short.*1000000000"):
        gs.read_vector(write(saved(np.lib.format.write_array_header_1_0, header)))
    with pytest.raises(gs.GsimError, match="complex"):
        gs.read_vector(write(saved(np.save, [1, 1e-20j])))
    with pytest.warns(UserWarning, match="further arrays"):
        assert gs.read_vector(write(saved(np.save, [1.0]) * 2)).tolist() == [1]


@pytest.mark.parametrize(
    "text, message",
    [("x\n1,5\n-2\n", "decimal"), ("x\nn/a\n2\n", "line 2"), ('1\n""\n2', "line 2.*empty")],
)
def test_decimal_commas_and_gaps_in_a_column_are_refused(text, message, write):
    with pytest.raises(gs.GsimError, match=message):
        gs.read_vector(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n0\n",
        "value\n1.5\n-2\n0",
        "1.5, -2, 0",
        "1,5;-2;0",
        "1.5 -2 0e0",
        ",x\n0,1.5\n1,-2\n2,0",
        "amplitude,index\n1.5,0\n-2,1\n0,2",
        "index,amplitude\n0.0,1.5\n1.0,-2\n2.0,0",
        "amplitude;index\n1,5;1,0\n-2;2,0\n0;3,0",
        "index amplitude\n0.00e+00 1.5\n1.00e+00 -2\n2.00e+00 0",
        ",index,amplitude\n0,0,1.5\n1,1,-2\n2,2,0",
    ],
)
def test_vectors_are_read_in_every_disguise(text, write):
    for disguise in DISGUISES.values():
        assert gs.read_vector(write(disguise(text))).tolist() == [1.5, -2, 0]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text, wanted",
    [
        ("index,amplitude\n0,0.5", [0.5]),
        ("i,j,k\n0,0.5,1", [0, 0.5, 1]),
        ("amplitude,index\n1,0\n2,1", [1, 2]),
        ("n values\n1\n2\n3", [1, 2, 3]),
        ("amplitude,note\n0.5,\n0.25,", [0.5, 0.25]),
    ],
)
def test_an_index_is_told_from_entries_that_count(text, wanted, write):
    assert gs.read_vector(write(text)).tolist() == wanted
