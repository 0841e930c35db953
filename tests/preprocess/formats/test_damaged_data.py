"""Graph and vector files that are damaged at random."""

import contextlib
import random
import time
import warnings

import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from tests.preprocess.formats.samples import graph_layouts, vector_layouts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PIECES = [
    *(bytes([byte]) for byte in b'\n\t ,;|"[]{}():-.019ej~\xff'),
    *(b"", b"1e999", b"9" * 5000, b"null", b"true", b"[[]]", b"{}", b"[" * 2000, b"sep=\n"),
    "²".encode(),
    "٣".encode(),
]


def damaged(rng, samples):
    sample = rng.choice(samples)
    data = bytearray(sample.encode() if isinstance(sample, str) else sample)
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(data) + 1)
        data[place : place + rng.choice([0, 1, 1, 2, 5, 1000])] = rng.choice(PIECES)
    return bytes(data)


def test_any_file_gives_a_result_or_a_gsim_error_within_a_second(write):
    warnings.simplefilter("ignore", UserWarning)
    rng = random.Random(0)
    samples = [content for content, _ in graph_layouts(nx.cycle_graph(4))]
    samples += vector_layouts(np.array([0.5, -2.0, 3.0]))
    files = [damaged(rng, samples) for _ in range(1000)]
    files += [b"0 1" + filler * 50_000 for filler in (b" ", b"\n", b",", b"1", b"\t ", b"\n ")]
    files += [b"1," * 5000 + b"\n1" * 5000, b"1" * 50_000 + b"x"]
    for data in files:
        path = write(data)
        for read in (gs.read_vector, gs.read_graph, lambda path: gs.read_graph(path, 4)):
            start = time.thread_time()
            with contextlib.suppress(gs.GsimError):
                read(path)
            assert time.thread_time() - start < 1, data[:80]
