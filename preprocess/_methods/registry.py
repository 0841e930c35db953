"""The list of all methods."""

from collections.abc import Mapping

from . import cycles, lightcone, majorana, mggm, orbits, schur, sector, strings, vector
from .method import Method

#: By name, from the most special to the most general. Of two as fast, "auto" takes the first.
METHODS: Mapping[str, Method] = {
    module.METHOD.name: module.METHOD
    for module in (majorana, sector, schur, orbits, mggm, cycles, strings, lightcone, vector)
}
