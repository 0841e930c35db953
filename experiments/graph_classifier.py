"""Connected against disconnected G(10, 0.3) graphs, from their graph states."""

import numpy as np

import gsim_jax as gs
from experiments._models import Edges, random_graph
from experiments._runner import Row, Run, main

VERTICES, DENSITY = 10, 0.3


def balanced_graphs(count: int, rng: np.random.Generator) -> tuple[list[Edges], np.ndarray]:
    """Graphs that are connected and disconnected in turn, and their labels ±1."""
    graphs: list[Edges] = []
    while len(graphs) < count:
        edges, connected = random_graph(VERTICES, DENSITY, rng)
        if connected == (len(graphs) % 2 == 0):
            graphs.append(edges)
    return graphs, 1 - 2 * (np.arange(count) % 2)


def experiment(run: Run) -> None:
    """Training curves and held-out accuracy for both losses, beside two classical rules."""
    training, held_out = (60, 40) if run.quick else (400, 200)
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

    losses = ("logistic", "linear")
    table = run.each(trained, [(loss, k) for loss in losses for k in range(run.settings["runs"])])
    figure, panels = run.figure(1, 3)
    for axes, loss in zip(panels, losses):
        for row in (row for row in table if row["model"] == f"{loss} loss"):
            axes.plot(row["history"], linewidth=1)
        axes.set(xlabel="step", ylabel="training loss", title=f"{loss.capitalize()} loss")

    counts = np.array([len(edges) for edges in graphs])
    threshold = max(
        np.unique(counts), key=lambda t: np.mean(((counts >= t) == (labels > 0))[:training])
    )
    covered = np.array([len({v for edge in edges for v in edge}) == VERTICES for edges in graphs])
    table = [{name: value for name, value in row.items() if name != "history"} for row in table]
    for name, guess in (("edge count", counts >= threshold), ("no isolated vertex", covered)):
        scores = {
            split: float(np.mean((guess == (labels > 0))[at])) for split, at in splits.items()
        }
        table.append({"model": name, "run": 0, **scores})
    names = [row["model"].replace(" ", "\n", 1) for row in table]
    panels[2].plot(names, [row["held_out_accuracy"] for row in table], "o", alpha=0.6)
    panels[2].set(
        ylabel="held-out accuracy",
        ylim=(0.45, 1.02),
        xlim=(-0.5, 3.5),
        title=f"{held_out} held-out graphs",
    )
    panels[2].grid(axis="y")
    run.finish(figure, table)


if __name__ == "__main__":
    main("graph_classifier", experiment, runs=(1, 5), steps=(30, 300))
