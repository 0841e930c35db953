"""The classifier of graphs."""

import jax
import networkx as nx
import numpy as np
import optax
import pytest

import gsim_jax as gs
from experiments.graph_classifier import balanced_graphs


@pytest.mark.slow(but="linear-0.8")
@pytest.mark.parametrize("loss, floor", [("logistic", 0.85), ("linear", 0.8)])
def test_the_classifier_learns(loss, floor):
    graphs, labels = balanced_graphs(600, np.random.default_rng(1))
    networks = [nx.compose(nx.empty_graph(10), nx.Graph(edges)) for edges in graphs[400:]]
    assert [nx.is_connected(network) for network in networks] == (labels[400:] > 0).tolist()
    model = gs.train_classifier(graphs[:400], labels[:400] > 0, jax.random.key(0), n=10, loss=loss)
    assert model.accuracy(networks, labels[400:]) >= floor


@pytest.mark.parametrize("loss", ["logistic", "linear"])
def test_a_classifier_is_the_model_of_its_least_loss(loss):
    graphs = [[(0, 1)], [(0, 1), (1, 2)], [], [(0, 1), (1, 2), (0, 2)]]
    signs = np.array([1, -1, 1, -1])
    options = {"n": 3, "layers": 1, "optimizer": optax.sgd(3.0), "steps": 6}
    model = gs.train_classifier(graphs, signs, jax.random.key(0), loss=loss, **options)
    margins = signs * np.asarray(model.scores(graphs))
    found = np.log1p(np.exp(-margins)).mean() if loss == "logistic" else -margins.mean()
    assert found == pytest.approx(model.history.min(), abs=1e-12)
