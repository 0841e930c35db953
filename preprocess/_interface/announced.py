"""The entries to a set-up. If one takes long, a terminal shows what the wait is for."""

from .._base.waiting import announce_wait
from .._selection import choice, explanation

select = announce_wait("Choosing a method and setting it up")(choice.select)
explain_request = announce_wait("Trying each method")(explanation.explain_request)
