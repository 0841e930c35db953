"""Progress bars that stay quiet in a pipe."""

import contextlib
from collections.abc import Iterator
from typing import Protocol

from .waiting import announce_wait, on_terminal


class Bar(Protocol):
    """What is used of a bar of tqdm."""

    n: float

    def update(self, n: float = 1) -> object: ...

    def set_postfix_str(self, s: str, refresh: bool = True) -> None: ...


class _HiddenBar:
    """Takes the place of a bar that nobody sees, so that tqdm need not be imported."""

    n: float = 0

    def update(self, n: float = 1) -> None:
        self.n += n

    def set_postfix_str(self, s: str, refresh: bool = True) -> None:
        pass


@contextlib.contextmanager
def progress_bar(progress: bool | None, **options: object) -> Iterator[Bar]:
    """Give a bar on standard error, shown if True, hidden if False, on a terminal if None."""
    terminal = on_terminal()
    if not (terminal if progress is None else progress):
        yield _HiddenBar()
        return
    from tqdm import tqdm  # noqa: PLC0415

    # The bar needs the line on which a wait would be announced.
    with announce_wait(""), tqdm(mininterval=0.2 if terminal else 5.0, **options) as bar:
        yield bar
