"""Each experiment's quick form."""

import csv

import pytest
from PIL import Image

CHECKS = {
    "tfim": lambda rows: all(float(row["worst_error"]) < 1e-10 for row in rows),
    "tfim_noise": lambda rows: all(
        float(row["sigma_1e-6"]) < 0.01 < float(row["sigma_1e0"]) for row in rows
    ),
    "equivariant_variance": lambda rows: all(
        0.2 < float(r["variance"]) / float(r["over_ideals"]) < 5 for r in rows
    ),
    "graph_classifier": lambda rows: all(float(row["held_out_accuracy"]) > 0.6 for row in rows),
    "encoder": lambda rows: all(float(row["max_error"]) < 1e-11 for row in rows),
    "preprocessing": lambda rows: len(rows) == 11,
}


@pytest.mark.parametrize("name", CHECKS)
def test_the_quick_form_writes_a_sound_table_and_a_figure(name, launch, tmp_path):
    launch(name, "--quick", "--out", tmp_path)
    lines = (tmp_path / f"{name}.csv").read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert rows and CHECKS[name](rows)
    with Image.open(tmp_path / f"{name}.png") as image:
        assert image.width > 500
