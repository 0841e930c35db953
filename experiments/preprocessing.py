"""The time that preprocessing takes against the number of qubits, in every basis."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gsim_jax as gs
import preprocess
from experiments._fitting import PowerLaw, power_law
from experiments._models import equivariant_generators, ising_strings, ising_sums
from experiments._runner import Count, Row, Run, main


class Series(NamedTuple):
    panel: str
    sizes: list[int]
    #: The paper's exponent, for its compiled code where it gives two.
    paper: float
    work: Callable[[int], Any]


def _closure(form: str, periodic: bool) -> Callable[[int], Any]:
    """The Ising chain's algebra and its table, from "strings", "sums" or "cycles"."""
    generators = ising_strings if form == "strings" else ising_sums
    basis = "cycles" if form == "cycles" else "strings"

    def work(n: int) -> Any:
        algebra = gs.lie_closure(generators(n, periodic), basis=basis, progress=False)
        return algebra.structure_constants()

    return work


def _table(basis: str, weight: int | None = None) -> Callable[[int], Any]:
    return lambda n: preprocess.structure_constants(basis=basis, n_qubits=n, weight=weight)


def _targeted(n: int) -> Any:
    return preprocess.adjoint_generators(equivariant_generators(n), basis="orbits")


SERIES = {
    "strings open": Series(
        "Single strings", [20, 30, 40, 60, 80], 3.70, _closure("strings", False)
    ),
    "strings periodic": Series(
        "Single strings", [20, 30, 40, 60, 80], 3.81, _closure("strings", True)
    ),
    "sums open": Series("Sums of strings", [12, 16, 24, 32, 40], 6.78, _closure("sums", False)),
    "sums periodic": Series("Sums of strings", [12, 16, 24, 32, 40], 4.29, _closure("sums", True)),
    "cycles open": Series("Cycles", [12, 16, 24, 32, 40], 6.31, _closure("cycles", False)),
    "cycles periodic": Series("Cycles", [20, 30, 40, 60, 80], 3.26, _closure("cycles", True)),
    "orbits full": Series("Orbits", [7, 8, 9, 10, 11], 6.93, _table("orbits")),
    "orbits targeted": Series("Orbits", [20, 30, 40, 60, 80], 6.03, _targeted),
    "mggm k=1": Series("MGGM", [30, 40, 60, 80, 110], 2.11, _table("mggm", 1)),
    "mggm k=2": Series("MGGM", [8, 10, 12, 14, 16], 5.63, _table("mggm", 2)),
    "mggm k=3": Series("MGGM", [6, 7, 8, 9, 10], 8.93, _table("mggm", 3)),
}


def experiment(run: Run) -> None:
    """Closure and structure constants, the best of a few runs, with fitted exponents."""
    sizes = {name: [4, 5, 6] if run.quick else series.sizes for name, series in SERIES.items()}

    def seconds(name: str, n: int) -> float:
        SERIES[name].work(4)  # load the compiled kernels
        times = []
        for _ in range(run.settings["runs"]):
            begin = time.perf_counter()
            SERIES[name].work(n)
            times.append(time.perf_counter() - begin)
        return min(times)

    times = iter(run.each(seconds, [(name, n) for name in SERIES for n in sizes[name]]))
    figure, grid = run.figure(2, 3, height=7.5)
    titles = dict.fromkeys(series.panel for series in SERIES.values())
    panels = dict(zip(titles, grid.flat))
    grid.flat[-1].remove()
    table = []
    for name, series in SERIES.items():
        values = [next(times) for _ in sizes[name]]
        law = power_law(sizes[name], values)
        _draw(panels[series.panel], name, sizes[name], values, law)
        table.append(_row(name, sizes[name], values, law))
    run.finish(figure, table)


def _row(name: str, sizes: list[int], times: list[float], law: PowerLaw) -> Row:
    return {
        "series": name,
        "exponent": round(law.exponent, 2),
        "error": round(law.error, 2),
        "paper": SERIES[name].paper,
        "n": " ".join(map(str, sizes)),
        "seconds": " ".join(f"{seconds:.3g}" for seconds in times),
    }


def _draw(axes: Any, name: str, sizes: list[int], times: list[float], law: PowerLaw) -> None:
    series = SERIES[name]
    _, variant = name.split(" ", 1)
    label = f"{variant}: $n^{{{law.exponent:.2f}}}$ (paper {series.paper:.2f})"
    (points,) = axes.loglog(sizes, times, "o", label=label)
    axes.loglog(sizes, law.at(sizes), "--", color=points.get_color(), linewidth=1)
    axes.set(xlabel="qubits n", ylabel="seconds", title=series.panel)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(_minor_label)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))


def _minor_label(x: float, _position: int) -> str:
    """Only every other tick of a decade has room for a label."""
    label = f"{x:g}"
    return label if label[0] in "2468" else ""


if __name__ == "__main__":
    main("preprocessing", experiment, runs=Count(quick=1, full=3))
