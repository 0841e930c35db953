"""Any text gives an operator or a GsimError."""

import pytest

import preprocess as gs
from experiments.benchmark.damage import damaged_texts, texts_with_long_runs
from preprocess._operators import products

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("row", ["Z{} +", "1,Z{}\n", '[{{"{}": "Z"}}, 1],', "[{}^] +"])
def test_many_terms_on_high_qubits_are_refused(row, monkeypatch):
    monkeypatch.setattr(products, "MAX_SPAN", 10**7)
    text = "".join(row.format(999_999 - k) for k in range(20)).rstrip("+,")
    with pytest.raises(gs.TooLargeError, match="highest qubit"):
        gs.pauli(f"[{text}]" if "{" in text else text)


def operator_or_none(text, layout=None):
    try:
        return gs.pauli(text, layout=layout)
    except gs.GsimError as error:
        assert 0 < len(str(error)) < 1000, text[:200]
        return None


def test_damaged_text_gives_an_operator_that_reads_back_or_a_short_error():
    results = [operator_or_none(text, layout) for text, layout in damaged_texts(2000)]
    operators = [result for result in results if result is not None]
    assert 100 < len(operators) < 1900
    assert all(gs.pauli(str(operator)) == operator for operator in operators)


@pytest.mark.slow
def test_a_long_run_of_one_character_is_read_as_padding_or_refused_briefly():
    results = {text: operator_or_none(text) for text in texts_with_long_runs()}
    padded = [text for text in results if len(text.rstrip()) < 100]
    assert len(padded) >= 39
    assert all(results[text] == operator_or_none(text.rstrip()) for text in padded)


def test_a_megabyte_of_trailing_spaces_is_ignored():
    assert gs.pauli("0.5 X0" + " " * 2**20) == 0.5 * gs.pauli("X0")
