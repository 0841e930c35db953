"""Kernels that are written as LLVM instructions: their arithmetic, records and cache."""

from typing import Generic, NamedTuple

import jax
import numpy as np
import pytest
import scipy.special

from gsim_jax._engine.cpu import launch
from gsim_jax._engine.cpu.kernel import components, trig
from gsim_jax._engine.cpu.kernel.tables import ORDERS, PAD
from gsim_jax._engine.cpu.llvm import machine
from gsim_jax._engine.cpu.llvm.records import ArrayT, IntT, Reals, pack
from gsim_jax._engine.cpu.sweeps import ThreadedSweeps
from gsim_jax._preprocess import lowering
from tests.dense import angles
from tests.gsim_jax.engine.test_sweeps import assert_right, random_problem


class Arrays(NamedTuple, Generic[ArrayT, IntT]):
    given: Reals[ArrayT]
    first: Reals[ArrayT]
    second: Reals[ArrayT]
    size: IntT


def run(emit, given, size, variant=None):
    first, second = np.zeros((2, size))
    kernel = machine.Kernel(emit, [Arrays]).compiled(variant)
    kernel(pack(Arrays(given, first, second, len(given))))
    return first, second


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The cache knows only the project's own source, so these kernels stay out of it."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path


def test_sines_and_cosines_match_numpy():
    x = np.append(angles(2000) * 10.0 ** np.linspace(-9, 9, 2000), np.arange(-8, 8) * np.pi / 4)
    x[:2] = np.nan, np.inf
    assert len(x) % PAD == 0
    found = run(lambda _, arrays: trig.sincos(*arrays), x, len(x))
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(found, [np.sin(x), np.cos(x)], rtol=0, atol=3e-16)


def test_bessel_functions_match_scipy():
    def bessel(_, arrays):
        arrays.second.store(0, components.bessel(arrays.given.load(0), arrays.first))

    for z in (0.0, 1e-10, 2e-9, -1e-4, 0.7, -20.0, 64.0):
        found, (count, *_) = run(bessel, np.array([z]), ORDERS)
        found[int(count) :] = 0
        np.testing.assert_allclose(found, scipy.special.jv(range(ORDERS), z), rtol=0, atol=3e-15)


def test_each_variant_is_compiled_once_and_outlives_its_cache(folder):
    compiled = []

    def scale(factor, arrays):
        compiled.append(factor)
        arrays.first.store(0, factor * arrays.given.load(0))

    def results():
        return [run(scale, np.array([1.5]), 1, factor)[0][0] for factor in (2, 3, 2)]

    assert results() == [3.0, 4.5, 3.0] and compiled == [2, 3]
    for path in folder.rglob("*.kernel"):
        path.write_bytes(path.read_bytes()[:-9])
    assert results() == [3.0, 4.5, 3.0] and compiled == [2, 3, 2, 3]


def test_a_record_takes_no_array_that_the_kernel_would_misread():
    for array in (np.zeros(4, np.float32), np.zeros(4)[::2]):
        with pytest.raises(TypeError, match="contiguous array of float64"):
            pack(Arrays(array, None, None, 0))


def test_a_python_condition_on_a_value_is_an_error():
    with pytest.raises(TypeError, match="not known"):
        run(lambda _, arrays: bool(arrays.size > 0), np.zeros(1), 1)


@pytest.mark.slow
@pytest.mark.parametrize("shape, samples", [((1, 40, 50), 1), ((2, 12, 36), 9), ((1, 9, 6), 9)])
def test_the_code_for_wider_registers_is_right_on_any_processor(shape, samples, monkeypatch):

    monkeypatch.setattr(launch, "register_width", lambda: 8)
    problem = random_problem(1, "brick", shape, "paired")
    sweeps = ThreadedSweeps(problem, lowering.program_of(problem, problem.gates.couplings))
    thetas = angles((samples, 9, len(problem.gates.couplings.angle)))
    values, gradients = jax.vmap(sweeps.value_and_gradient)(thetas)
    assert_right(problem, thetas[-1], values[-1], gradients[-1])
