"""The convergence plot, drawn with Pillow so that the command needs no plotting extra."""

import math
from typing import IO

import numpy as np
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from gsim_jax._cli.target import Target
from gsim_jax._storage.archive import FIRST_VERSION

_SIZE, _BOX = (1800, 1120), (190, 110, 1720, 980)


def convergence_plot(file: IO[bytes], runs: list[list[float]], target: Target) -> None:
    """The distance to the exact energy, or else to the best one, with the runs side by side."""
    best = min(runs, key=min)
    floor = min(best) if target.exact is None else target.exact
    unit = target.unit(floor)
    curves = [np.log10(np.maximum(np.abs(np.array(run) - floor) / unit, 1e-16)) for run in runs]
    low, high = math.floor(min(map(np.min, curves))), math.floor(max(map(np.max, curves))) + 1
    steps, (left, top, right, bottom) = max(sum(len(run) - 1 for run in runs), 1), _BOX

    def point(step: float, decade: float) -> tuple[float, float]:
        return left + (right - left) * step / steps, bottom - (bottom - top) * (decade - low) / (
            high - low
        )

    image = Image.new("RGB", _SIZE, "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(32)
    for decade in range(low, high + 1):
        draw.line([point(0, decade), point(steps, decade)], "#e0e0e0", 2)
        draw.text((left - 16, point(0, decade)[1]), f"1e{decade}", "black", font, "rm")
    spacing = next(m * 10**k for k in range(12) for m in (1, 2, 5) if steps <= 8 * m * 10**k)
    for step in range(0, steps + 1, spacing):
        draw.line([point(step, low), point(step, high)], "#e0e0e0", 2)
        draw.text((point(step, low)[0], bottom + 16), str(step), "black", font, "mt")
    first = 0
    for run, curve in zip(runs, curves):
        points = [point(first + step, decade) for step, decade in enumerate(curve)]
        draw.line(points + points[-1:], "#1f5fa8" if run is best else "#909090", 5, "curve")
        first += len(run) - 1
    draw.rectangle(_BOX, outline="black", width=2)
    kind = "best" if target.exact is None else "exact"
    title = f"Relative distance to the {kind} energy, {floor + target.offset:.10g}"
    draw.text(((left + right) / 2, top - 40), title, "black", font, "ms")
    draw.text(
        ((left + right) / 2, bottom + 100), "step (the best run in blue)", "black", font, "ms"
    )
    notes = PngImagePlugin.PngInfo()
    notes.add_text("format_version", str(FIRST_VERSION))
    image.reduce(2).save(file, "PNG", pnginfo=notes)
