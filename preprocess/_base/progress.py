"""Progress bars that stay quiet in a pipe."""

import sys

from tqdm import tqdm


def progress_bar(progress: bool | None, **options: object) -> tqdm:
    """Return a bar on standard error, shown if True, hidden if False, on a terminal if None."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    shown = terminal if progress is None else progress
    return tqdm(disable=not shown, mininterval=0.2 if terminal else 5.0, **options)
