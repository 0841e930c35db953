"""Progress bars that stay quiet in a pipe."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(progress: bool | None, **options: Any) -> Any:
    """A bar on standard error: always if True, never if False, on a terminal if None."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    shown = terminal if progress is None else progress
    return tqdm(disable=not shown, mininterval=0.2 if terminal else 5.0, **options)
