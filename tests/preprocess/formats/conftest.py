"""A file for the readers to read."""

import pytest


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file named `input`, and returns its path."""

    def write(content):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
