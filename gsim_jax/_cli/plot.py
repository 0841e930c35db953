"""The convergence plot, drawn with Pillow so that the command needs no plotting extra."""

import itertools
import math
from typing import IO

import numpy as np
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from gsim_jax._cli.target import Target
from gsim_jax._preprocess import Array
from gsim_jax._storage.archive import FIRST_VERSION

#: Lengths are in pixels of a drawing that is shrunk by this factor, which smooths its lines.
_OVERSAMPLING = 2
_SIZE = (1800, 1120)
#: The border around the curves.
_LEFT = 190
_TOP = 110
_RIGHT = 1720
_BOTTOM = 980
_FONT_SIZE = 32
_LABEL_GAP = 16
_MAX_STEP_INTERVALS = 8
_BLUE = "#1f5fa8"
_GREY = "#909090"
_PALE_GREY = "#e0e0e0"
#: A smaller relative distance is drawn as this one.
_ROUNDING = 1e-16


def convergence_plot(file: IO[bytes], runs: list[list[float]], target: Target) -> None:
    """Write a PNG of each run's distance to the exact energy, or else to the best one found.

    `runs` has the energy at each step of each run. They are drawn end to end.
    """
    best = min(runs, key=min)
    reference = min(best) if target.exact is None else target.exact
    curves = [_log_distances(run, reference, target) for run in runs]
    chart = _Chart(curves)
    chart.draw_grid()
    first_step = 0
    for run, curve in zip(runs, curves):
        chart.draw_curve(first_step, curve, _BLUE if run is best else _GREY)
        first_step += len(run) - 1
    kind = "best" if target.exact is None else "exact"
    title = f"Relative distance to the {kind} energy, {reference + target.offset:.10g}"
    chart.draw_border(title, caption="step (the best run in blue)")
    chart.save(file)


def _log_distances(run: list[float], reference: float, target: Target) -> Array:
    """Return log10 of the relative distance to `reference`, for each energy of the run."""
    distances = np.abs(np.array(run) - reference) / target.scale(reference)
    return np.log10(np.maximum(distances, _ROUNDING))


class _Chart:
    """A chart of log10 values against steps, with room for the curves end to end.

    Pillow's anchors name the point of a text that is placed: "rm" is right and middle, "mt" is
    middle and top, and "ms" is middle and baseline.
    """

    def __init__(self, curves: list[Array]) -> None:
        self._steps = max(sum(len(curve) - 1 for curve in curves), 1)
        self._lowest = math.floor(min(curve.min() for curve in curves))
        self._highest = math.floor(max(curve.max() for curve in curves)) + 1
        self._image = Image.new("RGB", _SIZE, "white")
        self._draw = ImageDraw.Draw(self._image)
        self._font = ImageFont.load_default(_FONT_SIZE)

    def draw_grid(self) -> None:
        for decade in range(self._lowest, self._highest + 1):
            y = self._y(decade)
            self._draw.line([(_LEFT, y), (_RIGHT, y)], _PALE_GREY, width=2)
            self._write(f"1e{decade}", _LEFT - _LABEL_GAP, y, anchor="rm")
        for step in range(0, self._steps + 1, _tick_spacing(self._steps)):
            x = self._x(step)
            self._draw.line([(x, _BOTTOM), (x, _TOP)], _PALE_GREY, width=2)
            self._write(str(step), x, _BOTTOM + _LABEL_GAP, anchor="mt")

    def draw_curve(self, first_step: int, curve: Array, colour: str) -> None:
        points = [(self._x(step), self._y(decade)) for step, decade in enumerate(curve, first_step)]
        points.append(points[-1])  # a line needs two points
        self._draw.line(points, colour, width=5, joint="curve")

    def draw_border(self, title: str, caption: str) -> None:
        self._draw.rectangle((_LEFT, _TOP, _RIGHT, _BOTTOM), outline="black", width=2)
        middle = (_LEFT + _RIGHT) / 2
        self._write(title, middle, _TOP - 40, anchor="ms")
        self._write(caption, middle, _BOTTOM + 100, anchor="ms")

    def save(self, file: IO[bytes]) -> None:
        notes = PngImagePlugin.PngInfo()
        notes.add_text("format_version", str(FIRST_VERSION))
        self._image.reduce(_OVERSAMPLING).save(file, "PNG", pnginfo=notes)

    def _x(self, step: int) -> float:
        return _LEFT + (_RIGHT - _LEFT) * step / self._steps

    def _y(self, decade: float) -> float:
        decades = self._highest - self._lowest
        return _BOTTOM - (_BOTTOM - _TOP) * (decade - self._lowest) / decades

    def _write(self, text: str, x: float, y: float, anchor: str) -> None:
        self._draw.text((x, y), text, "black", self._font, anchor)


def _tick_spacing(steps: int) -> int:
    """Return the least of 1, 2, 5, 10, 20, ... that does not crowd the axis."""
    spacings = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    return next(spacing for spacing in spacings if steps <= _MAX_STEP_INTERVALS * spacing)
