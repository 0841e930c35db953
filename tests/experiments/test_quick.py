"""Each experiment's quick form, against closed forms, dense matrices and NetworkX."""

import csv
import math

import networkx as nx
import numpy as np
import pytest
from PIL import Image

from experiments import _models, graph_classifier, preprocessing
from tests import dense


def column(rows, name):
    return np.array([row[name] for row in rows], float)


def check_tfim(rows):
    sizes = column(rows, "n")
    assert sizes.tolist() == [4, 8, 12]
    exact = 1 - 1 / np.sin(np.pi / (4 * sizes + 2))
    for name in ("exact_energy", "mean_energy"):
        np.testing.assert_allclose(column(rows, name), exact, rtol=1e-5)
    assert column(rows, "worst_error").max() < 1e-10


def check_tfim_noise(rows):
    assert column(rows, "n").tolist() == [4, 8]
    assert column(rows, "sigma_1e-6").max() < 0.01 < column(rows, "sigma_1e0").min()


def check_equivariant_variance(rows):
    sizes = [(4, 320), (5, 500), (6, 720), (6, 28), (8, 55), (10, 95)]
    assert list(zip(column(rows, "n"), column(rows, "layers"))) == sizes
    rng = np.random.default_rng([0, 4])
    rho = sum(dense.pure(dense.graph_vector(_models._disconnected(4, rng), 4)) for _ in range(10))
    basis = dense.closure([dense.matrix(own, 4) for own in _models.equivariant_generators(4)])
    purities = dense.purity(basis, rho / 10) * dense.purity(basis, dense.orbit_matrix(2, 0, 0, 4))
    assert float(rows[0]["as_printed"]) == pytest.approx(purities / len(basis), rel=1e-5)
    ratios = column(rows, "variance") / column(rows, "over_ideals")
    assert ratios.min() > 0.2 and ratios.max() < 5


def check_graph_classifier(rows):
    edges, labels = graph_classifier.balanced_graphs(100, np.random.default_rng([0]))
    graphs = [nx.Graph([*own, *((vertex, vertex) for vertex in range(10))]) for own in edges]
    assert [nx.is_connected(graph) for graph in graphs] == (labels > 0).tolist()
    is_right = [(len(nx.Graph(own)) == 10) == (label > 0) for own, label in zip(edges, labels)]
    accuracy = dict(zip((row["model"] for row in rows), column(rows, "held_out_accuracy")))
    assert list(accuracy) == ["logistic loss", "linear loss", "edge count", "no isolated vertex"]
    assert accuracy["no isolated vertex"] == pytest.approx(np.mean(is_right[60:]))
    assert min(accuracy.values()) > 0.6


def check_encoder(rows):
    assert [(row["method"], row["amplitudes"]) for row in rows] == [
        ("sector", "66"),
        ("mggm", "66"),
    ]
    assert column(rows, "max_error").max() < 1e-11


def check_preprocessing(rows):
    """The times are this machine's, but each exponent must be the slope through them."""
    assert [row["series"] for row in rows] == list(DIMENSIONS)
    for row in rows:
        assert row["n"] == "4 5 6"
        slope, _ = np.polyfit(np.log([4, 5, 6]), np.log(np.array(row["seconds"].split(), float)), 1)
        assert float(row["exponent"]) == pytest.approx(slope, abs=0.04)


CHECKS = {
    "tfim": check_tfim,
    "tfim_noise": check_tfim_noise,
    "equivariant_variance": check_equivariant_variance,
    "graph_classifier": check_graph_classifier,
    "encoder": check_encoder,
    "preprocessing": check_preprocessing,
}
#: The size of each series' basis on five qubits.
DIMENSIONS = {
    "strings open": 5 * 9,
    "strings periodic": 2 * 5 * 9,
    "sums open": 5**2,
    "sums periodic": 3 * 5 - 1,
    "cycles open": 5**2,
    "cycles periodic": 3 * 5 - 1,
    "orbits full": math.comb(8, 3),
    "orbits targeted": math.comb(8, 3),
    "mggm k=1": 5**2,
    "mggm k=2": math.comb(5, 2) ** 2,
    "mggm k=3": math.comb(5, 3) ** 2,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKS)
def test_the_quick_form_writes_a_right_table_and_a_figure(name, launch, tmp_path):
    launch(name, "--quick", "--out", tmp_path)
    lines = (tmp_path / f"{name}.csv").read_text("utf-8").splitlines()
    CHECKS[name](list(csv.DictReader(line for line in lines if not line.startswith("#"))))
    with Image.open(tmp_path / f"{name}.png") as image:
        assert image.width > 500


@pytest.mark.parametrize("name", DIMENSIONS)
def test_the_work_that_preprocessing_times_builds_the_whole_table(name):
    result = preprocessing.SERIES[name].work(5)
    tables = result[1] if isinstance(result, tuple) else result
    for table in tables if isinstance(tables, list) else [tables]:
        assert set(table.shape) == {DIMENSIONS[name]} and table.nnz
