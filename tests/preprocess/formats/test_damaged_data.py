"""Graph and vector files that are damaged at random."""

import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from experiments.benchmark.damage import damaged_files
from tests.preprocess.formats.samples import graph_layouts, vector_layouts


def result_or_none(read, *arguments):
    try:
        return read(*arguments)
    except gs.GsimError as error:
        assert len(str(error)) < 1000
        return None


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_file_gives_a_sound_result_or_a_short_error(write):
    samples = [content for content, _ in graph_layouts(nx.cycle_graph(4))]
    samples += vector_layouts(np.array([0.5, -2.0, 3.0]))
    accepted = 0
    for data in damaged_files(samples, 1000):
        path = write(data)
        vector = result_or_none(gs.read_vector, path)
        assert vector is None or (vector.ndim == 1 and np.isfinite(vector).all()), data[:80]
        graph, on_four = (result_or_none(gs.read_graph, path, n) for n in (None, 4))
        assert graph is None or graph.n_qubits > 0, data[:80]
        assert on_four is None or on_four.n_qubits == 4, data[:80]
        accepted += vector is not None or graph is not None
    assert 50 < accepted < 950
