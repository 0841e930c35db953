"""The list of thresholds keeps up with the source."""

import collections

from tests.differential.constants import OTHERS, numeric_constants
from tests.differential.thresholds import BY_INPUT, MOVABLE, NOT_DRAWN, UNWATCHED

LISTED = [
    name for name in (*MOVABLE, *BY_INPUT, *UNWATCHED, *NOT_DRAWN, *OTHERS) if " " not in name
]


def test_every_numeric_constant_is_listed():
    unlisted = sorted(numeric_constants() - set(LISTED))
    assert unlisted == [], "Add each to thresholds.py, or to other_constants.txt if it is none."


def test_every_listed_constant_exists_and_is_listed_once():
    assert sorted(set(LISTED) - numeric_constants()) == []
    assert [name for name, count in collections.Counter(LISTED).items() if count > 1] == []
