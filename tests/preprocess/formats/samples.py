"""The ways in which people and programs write a graph or a vector to a file."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io

DISGUISES = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: ("\n" + text).replace("\n", "\r\n").encode(),
    "lower case": lambda text: text.lower().encode(),
    "typographic minus": lambda text: text.replace("-", "\u2212").encode(),
    "legacy comment": lambda text: ("# 0.74 \u00c5\n" + text).encode("cp1252"),
}


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def graph_layouts(network):
    """Each file, and whether it needs `n`. The first and the last vertex have edges."""
    n = len(network)
    edges = list(network.edges)
    matrix = nx.to_numpy_array(network, nodelist=range(n), dtype=int)
    frame = pd.DataFrame(edges, columns=["source", "target"])
    named = nx.relabel_nodes(nx.Graph(matrix), lambda v: f"site {n - v}#")

    def listed(form, first=0):
        return "".join(form.format(a + first, b + first) + "\n" for a, b in edges)

    for form in ("{} {}", "{},{}", "{};{};", "{}\t{}", '"{}"\t"{}"', "{} {} 1.0", ",{},{}"):
        yield listed(form), False
    yield listed("{} {}", 1), True
    yield listed("{0} {1}\n{1} {0}"), False
    yield f"{n} {len(edges)}\n" + listed("{} {}"), True
    yield f"{n}\n" + listed("{} {}", 1), True
    yield f"{n} {len(edges)}\n" + listed("{} {} 1", 1), False
    yield f"c 2 words\np edge {n} {len(edges)}\n" + listed("e {} {}", 1), False
    yield f"p edge {n} {len(edges)}\n" + listed("{} {}", 1), False
    yield "% sym unweighted\n% 3 4\nMy graph, as drawn\n" + listed("{} {}"), False
    yield "\n".join(nx.generate_edgelist(network)), False
    yield "\n".join(nx.generate_edgelist(nx.Graph(matrix))), False
    for table in (frame, pd.DataFrame(edges), pd.DataFrame(matrix), frame.iloc[::-1]):
        yield table.to_csv(), False
        yield table.to_csv(sep="\t", quoting=1), False
    yield frame.to_csv(index=False), False
    yield frame.to_csv(index_label="id"), False
    yield frame.to_json(orient="records"), False
    yield pd.DataFrame(matrix).to_csv(index=False), False
    yield nx.to_pandas_adjacency(network).to_csv(), False
    yield nx.to_pandas_adjacency(named).to_csv().replace("#", ""), False
    for array in (matrix, np.array(edges)):
        yield saved(np.savetxt, array), False
        yield saved(np.save, array), False
        yield json.dumps(array.tolist()), False
    for symmetry in ("symmetric", "general"):
        yield saved(scipy.io.mmwrite, scipy.sparse.coo_array(matrix), symmetry=symmetry), False
    yield nx.to_graph6_bytes(nx.Graph(matrix)), False
    yield nx.to_graph6_bytes(nx.Graph(matrix), header=False), False
    yield nx.to_sparse6_bytes(nx.Graph(matrix)), False
    yield repr(edges), False
    yield json.dumps({"n": n, "edges": edges}), False
    for graph in (network, named):
        for layout in (nx.node_link_data, nx.adjacency_data, nx.to_dict_of_lists):
            yield json.dumps(layout(graph), indent=1), False
        yield json.dumps(nx.to_dict_of_dicts(graph)), False


def vector_layouts(vector):
    cells = [repr(value) for value in vector.tolist()]
    for separator in ("\n", "\r\n", " ", ",", ", ", ";", "\t"):
        yield separator.join(cells)
        yield separator.join(f'"{cell}"' for cell in cells) + separator
    yield ";".join(cells).replace(".", ",") + ";"
    yield 'Run A, second try\n""\namplitude\n' + "\n".join(cells)
    yield "\n".join(f"{value:.17E}".replace("E", "D") for value in vector)
    yield json.dumps(vector.tolist(), indent=1)
    yield np.array2string(vector, floatmode="unique", max_line_width=60)
    for array in (vector, vector[None], vector + 0j):
        yield saved(np.savetxt, array)
        yield saved(np.save, array)
    series = pd.Series(vector)
    for table in (series, series.rename("x"), series.rename(lambda k: f"bin{k}")):
        yield table.to_csv()
        yield table.to_csv(sep=";", decimal=",")
    yield series.rename("x").to_csv(index_label="index")
    yield series.rename("x").to_csv(index=False)
    yield pd.DataFrame(vector[None]).to_csv()
    yield pd.DataFrame(vector[None]).to_csv(index=False)
