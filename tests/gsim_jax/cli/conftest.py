"""The command, run in this process and in a folder of its own."""

import json

import pytest

from gsim_jax._cli.main import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Writes the named files, runs a command, and returns its result or else its error.

    The folder starts with one file, `h`, that holds the Hamiltonian X0.
    """
    monkeypatch.chdir(tmp_path)
    (tmp_path / "h").write_text("X0")

    def run(command, status=0, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text, "utf-8")
        assert main([*command.split(), "--json"]) == status
        out, err = capsys.readouterr()
        assert "Traceback" not in err and bool(out) == (status == 0)
        return json.loads(out) if out else err

    return run
