"""The time that preprocessing takes against the number of qubits, in every basis."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gsim_jax as gs
import preprocess
from experiments._models import equivariant_generators, ising_sums, ising_terms
from experiments._runner import Row, Run, main, power_law


class Series(NamedTuple):
    panel: str
    sizes: list[int]
    #: The paper's exponent, for its compiled code where it gives two.
    paper: float
    work: Callable[[int], Any]


def _closure(form: str, periodic: bool) -> Callable[[int], Any]:
    def work(n: int) -> Any:
        generators = (
            sum(ising_terms(n, periodic), []) if form == "strings" else ising_sums(n, periodic)
        )
        algebra = gs.lie_closure(
            generators, basis="cycles" if form == "cycles" else "strings", progress=False
        )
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
    panels = dict(zip(dict.fromkeys(series.panel for series in SERIES.values()), grid.flat))
    grid.flat[-1].remove()
    table: list[Row] = []
    for name, series in SERIES.items():
        values, axes = [next(times) for _ in sizes[name]], panels[series.panel]
        exponent, error, curve = power_law(sizes[name], values)
        label = f"{name.split(' ', 1)[1]}: $n^{{{exponent:.2f}}}$ (paper {series.paper:.2f})"
        (line,) = axes.loglog(sizes[name], values, "o", label=label)
        axes.loglog(sizes[name], curve(sizes[name]), "--", color=line.get_color(), linewidth=1)
        axes.set(xlabel="qubits n", ylabel="seconds", title=series.panel)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:g}"[0] in "2468"))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))
        fit = {"exponent": round(exponent, 2), "error": round(error, 2), "paper": series.paper}
        table.append(
            {
                "series": name,
                **fit,
                "n": " ".join(map(str, sizes[name])),
                "seconds": " ".join(f"{v:.3g}" for v in values),
            }
        )
    run.finish(figure, table)


if __name__ == "__main__":
    main("preprocessing", experiment, runs=(1, 3))
