"""The names that the package offers."""

import gsim_jax as gs


def test_every_name_is_there_although_it_loads_late():
    names = {}
    exec("from gsim_jax import *", names)
    assert set(gs.__all__) <= names.keys() & set(dir(gs)) and not hasattr(gs, "trian")
