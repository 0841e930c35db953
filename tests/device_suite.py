"""PennyLane's own device suite on gsim.jax. Further arguments go to pytest."""

import argparse
import sys
import zlib
from pathlib import Path

import pennylane as qml
import pytest


class Share:
    """Keeps a share of the tests, chosen by their names."""

    def __init__(self, share):
        self.share = share

    def pytest_collection_modifyitems(self, items):
        items[:] = [item for item in items if zlib.crc32(item.name.encode()) < self.share * 2**32]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0)
    chosen, others = parser.parse_known_args()
    suite = Path(qml.devices.__file__).parent / "tests"
    options = ["-q", "-p", "no:cacheprovider", "--device=gsim.jax", "--shots=None", "--tb=line"]
    sys.exit(pytest.main([str(suite), *options, *others], [Share(chosen.share)]))
