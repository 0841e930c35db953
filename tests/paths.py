"""Where the project and its stored files lie."""

from pathlib import Path

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests" / "stored"
