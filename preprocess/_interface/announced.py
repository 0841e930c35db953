"""The entries to a set-up. If one takes long, a terminal shows what the wait is for."""

from .._base.waiting import announced
from .._selection import choice, explanation

select = announced("Choosing a method and setting it up")(choice.select)
explain_request = announced("Trying each method")(explanation.explain_request)
