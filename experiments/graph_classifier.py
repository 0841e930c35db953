"""Connected against disconnected G(10, 0.3) graphs, from their graph states."""

from typing import Any

import numpy as np

import gsim_jax as gs
from experiments._models import Edges, random_graph
from experiments._runner import Count, Row, Run, main

VERTICES = 10
DENSITY = 0.3
LOSSES = ("logistic", "linear")


def balanced_graphs(count: int, rng: np.random.Generator) -> tuple[list[Edges], np.ndarray]:
    """Graphs that are connected and disconnected in turn, and their labels ±1."""
    graphs: list[Edges] = []
    while len(graphs) < count:
        edges, connected = random_graph(VERTICES, DENSITY, rng)
        if connected == (len(graphs) % 2 == 0):
            graphs.append(edges)
    return graphs, np.resize([1, -1], count)


def experiment(run: Run) -> None:
    """Training curves and held-out accuracy for both losses, beside two classical rules."""
    training = 60 if run.quick else 400
    held_out = 40 if run.quick else 200
    graphs, labels = balanced_graphs(training + held_out, run.rng())
    splits = {"training_accuracy": slice(training), "held_out_accuracy": slice(training, None)}

    def trained(loss: str, number: int) -> Row:
        model = gs.train_classifier(
            graphs[:training],
            labels[:training],
            run.key(number),
            n=VERTICES,
            loss=loss,
            steps=run.settings["steps"],
            progress=False,
        )
        scores = {name: model.accuracy(graphs[at], labels[at]) for name, at in splits.items()}
        return {"model": f"{loss} loss", "run": number, **scores, "history": model.history.tolist()}

    units = [(loss, number) for loss in LOSSES for number in range(run.settings["runs"])]
    models = run.each(trained, units)
    table = [{name: value for name, value in row.items() if name != "history"} for row in models]
    for name, guesses in _classical_guesses(graphs, labels > 0, training).items():
        is_right = guesses == (labels > 0)
        scores = {split: float(np.mean(is_right[at])) for split, at in splits.items()}
        table.append({"model": name, "run": 0, **scores})
    run.finish(_draw(run, models, table, held_out), table)


def _classical_guesses(
    graphs: list[Edges], connected: np.ndarray, training: int
) -> dict[str, np.ndarray]:
    """Which graphs each rule calls connected. The threshold is fitted to the first `training`."""
    edge_counts = np.array([len(edges) for edges in graphs])
    vertices_touched = np.array([len(np.unique(edges)) for edges in graphs])

    def training_accuracy(threshold: int) -> float:
        is_right = (edge_counts >= threshold) == connected
        return np.mean(is_right[:training])

    threshold = max(np.unique(edge_counts), key=training_accuracy)
    return {
        "edge count": edge_counts >= threshold,
        "no isolated vertex": vertices_touched == VERTICES,
    }


def _draw(run: Run, models: list[Row], table: list[Row], held_out: int) -> Any:
    """A panel of training curves for each loss, and one of the accuracies in the table."""
    figure, (*curves, accuracies) = run.figure(1, 3)
    for axes, loss in zip(curves, LOSSES):
        for model in models:
            if model["model"] == f"{loss} loss":
                axes.plot(model["history"], linewidth=1)
        axes.set(xlabel="step", ylabel="training loss", title=f"{loss.capitalize()} loss")
    names = [row["model"].replace(" ", "\n", 1) for row in table]
    accuracies.plot(names, [row["held_out_accuracy"] for row in table], "o", alpha=0.6)
    accuracies.set(ylabel="held-out accuracy", title=f"{held_out} held-out graphs")
    accuracies.set(ylim=(0.45, 1.02), xlim=(-0.5, 3.5))
    accuracies.grid(axis="y")
    return figure


if __name__ == "__main__":
    main(
        "graph_classifier", experiment, runs=Count(quick=1, full=5), steps=Count(quick=30, full=300)
    )
