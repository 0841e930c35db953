"""Reading a million terms in each bulk format, and damaged input, by CPU time."""

import contextlib
import json
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmark import damage
from experiments.benchmark.measure import Row, at_most
from gsim_jax import GsimError, pauli, read_graph, read_operator, read_vector

TERMS = 1_000_000
QUBITS = 40
#: The qubit and the letter of each factor of a string.
Factors = list[tuple[int, str]]
#: Each term is a coefficient and its factors.
Terms = list[tuple[float, Factors]]


def random_terms(count: int) -> Terms:
    """Strings of two to six letters."""
    rng = np.random.default_rng(0)
    qubits = rng.random((count, QUBITS)).argsort(axis=1)[:, :6].tolist()
    letters = rng.choice(list("XYZ"), (count, 6)).tolist()
    weights = rng.integers(2, 7, count).tolist()
    values = rng.normal(size=count).tolist()
    return [
        (value, sorted(zip(where[:weight], which)))
        for value, where, which, weight in zip(values, qubits, letters, weights)
    ]


def _word(factors: Factors) -> str:
    """Such as "X0 Z3"."""
    return " ".join(f"{letter}{qubit}" for qubit, letter in factors)


def _product(factors: Factors) -> str:
    """Such as "X(0) @ Z(3)"."""
    return " @ ".join(f"{letter}({qubit})" for qubit, letter in factors)


def _pennylane_print(terms: Terms) -> str:
    body = "\n  + ".join(f"{value} * ({_product(factors)})" for value, factors in terms)
    return f"(\n    {body}\n)"


def _label(factors: Factors) -> str:
    """Such as "XIIZ", on all the qubits."""
    letters = ["I"] * QUBITS
    for qubit, letter in factors:
        letters[qubit] = letter
    return "".join(letters)


#: How each format writes terms, with the value v and the factors f.
FORMATS: dict[str, Callable[[Terms], str]] = {
    "an expression": lambda terms: " + ".join(f"{v} {_word(f)}" for v, f in terms),
    "OpenFermion's text": lambda terms: " +\n".join(f"({v}+0j) [{_word(f)}]" for v, f in terms),
    "PennyLane's print": _pennylane_print,
    "coefficients and labels": lambda terms: "\n".join(f"{v} {_label(f)}" for v, f in terms),
    "labels and coefficients": lambda terms: "\n".join(f"{_label(f)} {v}" for v, f in terms),
    "CSV of labels": lambda terms: "\n".join(f"{v},{_label(f)}" for v, f in terms),
    "CSV of factors": lambda terms: "\n".join(f"{v},{_word(f)}" for v, f in terms),
    "JSON of labels": lambda terms: json.dumps([[_label(f), v] for v, f in terms]),
    "JSON of factors": lambda terms: json.dumps([[dict(f), v] for v, f in terms]),
}


def _seconds_to_answer(read: Callable[..., Any], source: Any, **options: Any) -> float:
    """Until a result or a refusal."""
    begin = time.process_time()
    with contextlib.suppress(GsimError), warnings.catch_warnings(action="ignore"):
        read(source, **options)
    return time.process_time() - begin


def damaged_rows() -> Iterator[Row]:
    texts = [*damage.damaged_texts(2000), *((text, None) for text in damage.texts_with_long_runs())]
    slowest = max(_seconds_to_answer(pauli, text, layout=layout) for text, layout in texts)
    yield at_most(f"The slowest of {len(texts):,} damaged operator texts", slowest, 1, " s")
    files = list(damage.damaged_files(damage.DATA_FILES, 1000))
    times = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        for data in files:
            path.write_bytes(data)
            times += [_seconds_to_answer(read, path) for read in (read_vector, read_graph)]
    yield at_most(
        f"The slowest of {len(files):,} damaged graph and vector files", max(times), 1, " s"
    )


def rows() -> Iterator[Row]:
    yield from damaged_rows()
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder) / f"{k}.txt" for k, name in enumerate(FORMATS)}
        terms = random_terms(TERMS)
        for name, write in FORMATS.items():
            paths[name].write_text(write(terms))
        del terms  # or the garbage collector would walk them during every reading
        for name, path in paths.items():
            begin = time.process_time()
            read_operator(path)
            used = time.process_time() - begin
            yield at_most(f"Reading {TERMS:,} terms as {name}", used, limit=8, unit=" s")
