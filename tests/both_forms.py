"""Run each call of a kernel both in Python and compiled, and compare the two to the last bit."""

import contextlib
import copy
import sys
from unittest import mock

import numpy as np

from preprocess._base.compiling import Kernel
from preprocess._spaces.string_table import StringTable, look_up


@contextlib.contextmanager
def both_forms():
    """Gives a set that fills with the kernels that were compared."""
    compared = set()
    depth = 0

    def call(kernel, *arguments):
        nonlocal depth
        ours = [convert(own) for convert, own in zip(kernel._converters, arguments, strict=True)]
        if depth:  # a twin calls another kernel
            return kernel._twin(lambda _: None, *ours)
        theirs = copy.deepcopy(ours)
        before = [
            None if name in kernel._writes else _plain(own) for name, own in _named(kernel, ours)
        ]
        depth += 1
        try:
            with np.errstate(all="ignore", over="call", call=_check_overflow):
                expected = kernel._twin(_check_cost, *theirs)
        finally:
            depth -= 1
        found = kernel.compiled()(*ours)
        if kernel.__name__ == "_grow":  # `coordinates` is workspace, and a failure has no rows
            theirs[3] = ours[3]
            expected = expected if found[0] >= 0 else (*expected[:2], found[2])
        if kernel.__name__ == "entries_while_room":  # what lies past the entries is workspace
            for own, other in zip(ours[-2:], theirs[-2:]):
                other[found[1] :] = own[found[1] :]
        if kernel.__name__ == "connected_sets" and not len(found[1]):  # it stopped half way
            expected = (found[0], expected[1])
        assert _plain(found) == _plain(expected), kernel.__name__
        for (name, own), other, unchanged in zip(_named(kernel, ours), theirs, before):
            assert _plain(own) == _plain(other), (kernel.__name__, name)
            assert unchanged is None or _plain(own) == unchanged, (kernel.__name__, name)
        compared.add(kernel)
        return found

    with mock.patch.object(Kernel, "__call__", call):
        yield compared


def _named(kernel, arguments):
    return zip(kernel.function.__code__.co_varnames, arguments)


def _check_overflow(*_):
    """Only the hash function may overflow. Anywhere else, Numba would have used more bits."""
    assert sys._getframe(1).f_code.co_name == "_mixed"


def _check_cost(microseconds):
    assert 0 <= microseconds < np.inf


def _plain(value):
    """A value in a form that compares exactly. A hash table may use other slots for its rows."""
    if isinstance(value, StringTable):
        strings = value.strings[: value.counter[0]]
        return _plain((strings, look_up.compiled()(strings, value, False)))
    if isinstance(value, tuple):
        return [_plain(own) for own in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return value.item() if isinstance(value, np.generic) else value
