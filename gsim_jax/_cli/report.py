"""What a command hands back for printing. This module loads neither JAX nor Numba."""

from typing import NamedTuple, TypeAlias

#: Values that are printed one on each line, or as the keys of a JSON object. None is "unknown".
Summary: TypeAlias = dict[str, object]


class Report(NamedTuple):
    """A command's summary, and any details that follow it."""

    summary: Summary
    #: The details as text, which is printed below the summary.
    details_text: str = ""
    #: The same details as further keys, for `--json`.
    details_json: dict[str, object] | None = None
