"""Every size at which the code changes its path, and how the differential test crosses it.

A name is a module and its constant; a name with a space describes a size that has no constant.
The numbers that are no thresholds are in `other_constants.txt`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from tests.differential.problem import Layers


class Movable(NamedTuple):
    """A constant that is lowered or raised, until problems that the oracle can do lie past it."""

    moved_to: float
    #: The wishes with which a draw is likely to meet it.
    wishes: dict
    #: Whether it sets the size of a batch or a step, and so stands in no comparison.
    is_batch: bool = False
    #: The local variable that is compared in its place.
    via: str = ""

    def aim(self, name, is_past):
        return _PLAIN | self.wishes | {"move" if is_past else "leave": name}


class ByInput(NamedTuple):
    """A size that cannot move, since it is a word's or is compiled into a kernel."""

    wishes: dict
    #: The further wishes that take a draw past it.
    beyond: dict
    #: From a draw and the method that ran, to its side; or None if it did not meet the threshold.
    is_past: Callable

    def aim(self, name, is_past):
        return _PLAIN | self.wishes | (self.beyond if is_past else {})


def at(moved_to, *shared, via="", **wishes):
    return Movable(moved_to, {k: v for own in (*shared, wishes) for k, v in own.items()}, via=via)


def batch(moved_to, *shared, **wishes):
    return at(moved_to, *shared, **wishes)._replace(is_batch=True)


def under(package, table):
    return {f"{package}.{name}": own for name, own in table.items()}


_PLAIN = {"route": "native", "measurement": "expectation", "noise": False, "wide": False}
_PLAIN |= {"intruders": False, "spectator": False, "evolution": False}
_LAYERS = {"sequence": False, "any_observable": False, "derivative": "grad", "diff": "reversible"}
_KERNEL = _LAYERS | {"backend": "numba"}
_XLA = _LAYERS | {"backend": "xla"}
_AUTO = {"method": "auto", "backend": "auto", "diff": "reversible"}
_MODES = {"family": "fermions", "method": "majorana", "n": [4, 5, 6]}
_PLANES = _MODES | {"terms": 1, "generators": [6, 10], "observables": 6}
_DIAMONDS = _XLA | _PLANES | {"layers": 9}
_DIAMONDS |= {"also": "_LEAST_COST sweeps._LEAST_COLUMNS _LEAST_GAIN"}
_GAUSSIAN = _MODES | {"state": ["zeros", "bits", "product"], "sequence": False}
_TURNS = _KERNEL | {"family": "unstructured", "method": "vector", "terms": 1, "generators": 12}
_TURNS |= {"state": "product", "quirks": False}
_BLOCKS = {"method": "sector", "family": "weight", "n": 5, "terms": 3, "state": "vector"}
_EVOLUTION = {"evolution": True, "sequence": False, "family": "unstructured", "n": 3}
_CONE = {"method": "lightcone", "family": "shallow", "observables": 3}
_STRINGS = {"method": "strings", "family": "unstructured", "n": 3}
_SPINS = {"family": "permutation", "any_observable": False}
_FIXED = {
    "sequence": True,
    "part": ["gate", "rotation"],
    "family": "unstructured",
    "method": "auto",
}
_FOREIGN = {"method": "auto", "controlled": False, "n": [2, 3]}
_COMPILED = _FOREIGN | {"also": "_COMPILATION_WORK"}
_IN_NUMPY = _FOREIGN | {"keep": "_COMPILATION_WORK"}
_DEVICE = _FOREIGN | {"route": "device"}
_APART = {"n": 8, "generators": 3, "observables": 6, "sequence": False, "state": "product"}
_LISTED = _STRINGS | {"state": "thermal", "n": 5, "generators": 1, "sequence": False}
_CLOSURE = {"route": "closure", "terms": 2}
_ENERGY = {"route": "energy", "n": [6, 7]}

MOVABLE = {
    **under(
        "gsim_jax._engine",
        {
            "xla.sweeps._LEAST_COST": at(0, _XLA, _PLANES, layers=9),
            "xla.sweeps._LEAST_COLUMNS": at(0, _DIAMONDS, also="_LEAST_COST", observables=1),
            "xla.sweeps._LEAST_GAIN": at(0, _DIAMONDS, also="_LEAST_COST sweeps._LEAST_COLUMNS"),
            "xla.brickwork._MAX_CELL": batch(2, _DIAMONDS),
            "xla.brickwork._MAX_STEPS": batch(1, _DIAMONDS),
            "xla.diamond_tables._GROUP_ENTRIES": batch(200, _DIAMONDS),
            "xla.diamond_tables._MAX_SIDE": batch(8, _DIAMONDS),
            "constants._ALWAYS_DENSE": at(0, _XLA, _MODES, also="_SPARSE_FROM"),
            "constants._SPARSE_FROM": at(2, _XLA, _MODES, also="constants._ALWAYS_DENSE"),
            "xla.evolution._MAX_DENSE": at(0, _EVOLUTION),
            "xla.evolution._TAYLOR_NORM": batch(0.01, _EVOLUTION),
            "xla.evolution._STEP_NORM": batch(1.0, _EVOLUTION, also="_MAX_DENSE"),
            "xla.expansion._MAX_STEP_ANGLE": batch(
                1.0, _XLA, _BLOCKS, also="SMALL_COMPONENT DENSE_BUDGET"
            ),
            "measurements.fisher._TANGENTS_AT_ONCE": batch(
                2, measurement="fisher", method="vector", n=2, sequence=False, derivative="none"
            ),
            "cpu.launch._FEW_COLUMNS": at(0, _KERNEL, vmap=9),
            "cpu.launch._FEW_ENTRIES": at(0, _KERNEL, vmap=9, keep="_FEW_COLUMNS"),
            "cpu.launch._WIDE_COLUMNS": at(4, _TURNS, n=3, state="mixed product", vmap=0),
            "cpu.threads._LONG": at(0, _KERNEL),
            "cpu.launch._MANY_GROUPS": at(0, _KERNEL, vmap=3, also="_THREAD_WORTHY"),
            "cpu.launch._THREAD_WORTHY": at(0, _KERNEL, _PLANES),
            "cpu.layout._MANY_GIVENS": at(1, _KERNEL, _PLANES),
            "cpu.layout._ROUND_LAYERS": batch(2, _KERNEL, _PLANES, layers=9),
            "cpu.layout._SCALED_COLUMNS": at(0, _KERNEL, _PLANES, layers=9),
            "cpu.layout._SCALED_DEPTH": at(
                1000, _KERNEL, _PLANES, layers=9, also="_SCALED_COLUMNS"
            ),
            "cpu.scratch._TRIG_COLUMNS": batch(1, _KERNEL, _PLANES, layers=9),
            "cpu.scratch._KEPT": at(0, _KERNEL, _PLANES),
            "cpu.layout._ROUND_GIVENS": at(5, _KERNEL, _PLANES),
            "measurements.givens_record._MAX_GIVENS": at(
                0,
                _PLANES,
                family="hopping",
                measurement="fisher",
                n=2,
                generators=3,
                state="bits",
                sequence=False,
                derivative="none",
            ),
            "precision._TOLERATED_GROWTH": at(0, _XLA, _MODES, precision="float32"),
            "measurements.sampling._AT_ONCE": batch(1, _GAUSSIAN, _XLA, measurement="samples"),
            "measurements.sampling._LEAST_PANEL": batch(1, _GAUSSIAN, _XLA, measurement="samples"),
            "measurements.sampling._PANELS": batch(
                2, _GAUSSIAN, _XLA, measurement="samples", also="_LEAST_PANEL"
            ),
            "measurements.gaussian._AT_ONCE": batch(1, _GAUSSIAN, _XLA, measurement="outcomes"),
            "measurements.pfaffian._SMALL": at(12, _GAUSSIAN, _XLA, measurement="overlap", n=8),
            "forms._ALWAYS_DENSE": at(-(10**9), _XLA, _STRINGS),
            "forms._FEW_PRODUCTS": at(10**6, _XLA, _PLANES),
            "xla.indexing._FEW_PAIRS": at(10**6, _XLA, _PLANES),
            "forms._MATMUL_ADVANTAGE": at(0, _XLA, _PLANES, states=5, state="vector"),
            "xla.tables._DENSE_FROM": at(0, _XLA, _PLANES),
            "simulator._LARGE": at(0, _KERNEL, vmap=3),
            "noise.spin_blocks._STEP_ERRORS": batch(
                0.1, _SPINS, method="schur", noise=True, sequence=False
            ),
            "stages._CALLBACK_WORTHY": at(0, _LAYERS, _AUTO),
            "stages._MANY_LAYERS": at(0, _LAYERS, _AUTO, _PLANES),
            "stages._MANY_GATES": at(0, _LAYERS, _AUTO, _PLANES, also="_MANY_LAYERS"),
            "xla.stepping._MAX_RUNS": at(0, _XLA, _BLOCKS),
            "xla.stepping._MAX_UNROLLED": at(0, _XLA, _BLOCKS),
            "switching._BATCH_WORTHY": at(0, _LAYERS, _AUTO, vmap=9, keep="_CALLBACK_WORTHY"),
            "cpu.tiling._FEW_TILES": at(0, _KERNEL, _PLANES),
            "cpu.pauli_batches._COSET_BITS": batch(5, _TURNS, n=8),
            "cpu.pauli_rotations._THREAD_WORTHY": at(0, _TURNS, n=8),
        },
    ),
    **under(
        "gsim_jax",
        {
            "_interop.outputs._MAX_LISTED_QUBITS": at(
                0, _COMPILED, route="sampler", measurement="marginal", keep="_FEW_MEASURED"
            ),
            "_interop.runner.FEW_QUBITS": at(0, _COMPILED, route="estimator"),
            "_interop.runner._COMPILATION_WORK": at(0, _FOREIGN, route="estimator"),
            "_interop.dense.gates._WHOLE_QUBITS": at(
                1, _IN_NUMPY, route="estimator", family="unstructured"
            ),
            "_interop.runner._FEW_MEASURED": at(
                0, _FOREIGN, route="sampler", measurement="samples"
            ),
            "_interop.runner._QUICK_DIM": batch(
                4, _DEVICE, also="FEW_QUBITS _COMPILATION_WORK", state="product"
            ),
            "_storage.circuits._MAX_JSON_NESTING": at(0, sequence=True, saved=True),
            "qiskit._observables._FEW_PROJECTORS": at(
                0, _FOREIGN, route="estimator", measurement="outcomes"
            ),
            "pennylane._eigenvalues._FEW_WIRES": at(
                0, _FOREIGN, route="device_shots", family="unstructured", observables=6
            ),
            "pennylane._projectors._FEW_WIRES": at(0, _DEVICE, via="most", measurement="outcomes"),
            "pennylane._run.SMALL_STATE": at(0, _DEVICE, measurement="amplitudes"),
            "pennylane._run._MAX_CONSTANT_COLUMNS": at(0, _DEVICE, via="limit", state="vector"),
        },
    ),
    **under(
        "preprocess",
        {
            "_selection.costs.NEGLIGIBLE_TIME": at(1e9, _AUTO, family="fermions", layers=4),
            "_selection.costs._WIDE": at(1, _CONE, method="auto", width=70),
            "_selection.costs.TRUSTED_ROUNDING_GROWTH": at(0, _AUTO, _SPINS, noise=True),
            "_operators.coefficients.HUGE": at(0.4, family="weight", method="auto"),
            "_selection.constants._MAX_STRINGS": at(0, _LAYERS, family="weight", also="HUGE"),
            "_ir.variants._LONG_PERIOD": at(0, _FIXED, part="gate", repeat=3),
            "_methods.lightcone.cones._LEAST_QUBITS": at(0, _CONE, _APART, keep="_MAX_MEETINGS"),
            "_methods.lightcone.cones._GROWTH": batch(
                1, _CONE, _APART, also="_LEAST_QUBITS", keep="_MAX_MEETINGS"
            ),
            "_methods.lightcone.cones._MAX_MEETINGS": at(-1, _CONE),
            "_methods.lightcone.tables._BOUNDED_FROM": at(0, _CONE, also="_FIRST_CAPACITY"),
            "_methods.lightcone.tables._FIRST_CAPACITY": batch(8, _CONE),
            "_methods.majorana.minors._CHEAP": at(
                -1, _GAUSSIAN, any_observable=True, observables=6
            ),
            # No lower: a core must be larger than its extra columns and six more.
            "_methods.majorana.minors._LEAST_CORE": at(
                14,
                _GAUSSIAN,
                n=8,
                generators=30,
                layers=1,
                terms=1,
                long_strings=True,
                observables=6,
            ),
            "_methods.majorana.wick.MAX_DEGREE": at(2, _GAUSSIAN, measurement="correlations"),
            "_methods.vector._COSTLY": at(0, _FIXED, method="vector", state="bits", n=5),
            "_methods.vector.support._MAX_BLOCK_ENTRIES": at(
                0, _FIXED, method="vector", state="bits", n=5, also="_COSTLY"
            ),
            "_methods.vector.support._MAX_AMPLITUDES": at(
                0, _FIXED, method="vector", state="bits", n=5, also="_COSTLY"
            ),
            "_ir.projectors._MAX_WRITTEN_QUBITS": at(
                0, method="auto", family="weight", observables=6
            ),
            "_methods.vector._FEW_GATES": at(0, _FIXED, method="vector"),
            "_methods.vector._SMALL_SUPPORT": at(
                0, _FIXED, method="vector", n=3, part="rotation", also="_COSTLY", keep="_FEW_GATES"
            ),
            "_methods.vector._STRINGS_PER_FLIP": batch(0, _TURNS, n=8),
            "_methods.vector.basis._DENSE_SHARE": at(
                1e-3, method="vector", family="weight", state="bits"
            ),
            "_methods.vector.gates._LEAST_SIZE": at(16, _TURNS, n=5),
            "_methods.vector.gates._STRINGS_PER_FLIP": batch(1, _TURNS, n=8, terms=2),
            "_algebra.algebra._GROWTH": batch(1, _CLOSURE),
            "_algebra.closure._SMALL": at(0, _CLOSURE, family="permutation"),
            "_algebra.modular._BATCH_ENTRIES": batch(1, _CLOSURE),
            "_algebra.modular._BATCH_ROWS": batch(1, _CLOSURE),
            "_algebra.spanned._BATCH_ENTRIES": batch(1, _CLOSURE),
            "_algebra.spanned._QUICK_DIM": at(0, _CLOSURE),
            "_operators.projectors.MAX_EXPANDED_PROJECTORS": at(
                0, family="unstructured", observables=6, n=4
            ),
            "_compiler.program.SMALL_COMPONENT": at(2, _BLOCKS),
            "_compiler.program.DENSE_BUDGET": at(0, _BLOCKS, _KERNEL, also="SMALL_COMPONENT"),
            "_compiler.program._MANY_ENTRIES": at(0, _STRINGS),
            "_circuit.ends._MAX_GROWTH": batch(1, _FIXED),
            "_circuit.fixed.MAX_STRINGS": at(4, _FIXED, part="rotation", terms=3),
            "_circuit.rotations._MAX_SPLIT": at(1, _FIXED, part="rotation", terms=3),
            "_circuit.scheduling._FEW_LAYERS": at(0, _FIXED, layers=2),
            "_formats.text.batches.MIN_BATCH": at(16, _STRINGS, terms=3),
            "_formats.text.batches.MAX_BATCH": batch(64, _STRINGS, terms=3, also="MIN_BATCH"),
            "_models.equilibrium._MAX_SYMMETRIC_QUBITS": at(0, _SPINS, state="thermal"),
            "_models.levels.MAX_DENSE": at(50, _ENERGY, family="unstructured"),
            "_operators.build._SHORT_PRODUCT": at(0, family="weight", generators=12),
            "_operators.conservation._MAX_EXPANDED_STRINGS": at(0, _AUTO, family="unstructured"),
            "_operators.orbit_products._BATCH": batch(
                1, _SPINS, method="orbits", measurement="correlations"
            ),
            "_spaces.bit_strings._BATCH": batch(1, method="vector", n=3),
            "_spaces.bit_strings._TESTS_AT_ONCE": batch(
                1, method="vector", family="weight", state="bits"
            ),
            "_spaces.modes._PAIR_WORDS": batch(1, _MODES, state="vector"),
            "_spaces.strings._BOUNDED_FROM": at(0, _STRINGS),
            "_spaces.strings._BATCH": batch(1, _STRINGS),
            "_spaces.strings._CLOSED_AT_ONCE": batch(1, _STRINGS),
            "_spaces.strings._MAX_SPLIT": at(1, _STRINGS, terms=3),
            "_base.arrays._SMALL_GRAPH": at(0, _STRINGS),
            "_states.base._BATCH": batch(4, _CONE, state="vector"),
            "_states.listed._BATCH": batch(16, _LISTED),
            "_states.listed._MANY_COLUMNS": at(2, _LISTED),
            "_states.listed._MAX_DENSITY_SIDE": at(0, _LISTED, also="_MANY_COLUMNS"),
            "_states.slater._BATCH": batch(4, _STRINGS, state="slater"),
            "_states.stabiliser._MAX_FREE_BITS": at(0, method="sector", state="stabilizer"),
            "_states.tensor._BATCH": batch(4, _STRINGS, state="tensor"),
        },
    ),
}


def _wider_than(size):
    return lambda draw, method: draw.register.places[-1] >= size


def _on_kernel(is_past):
    return lambda draw, method: is_past(draw) if draw.backend == "numba" else None


def _is_expanded(draw):
    return sum(name.endswith(("SMALL_COMPONENT", "DENSE_BUDGET")) for name in draw.moved) == 2


def _has_many_terms(draw, method):
    if method == "strings" and isinstance(draw.circuit, Layers):
        return len(set(draw.circuit.generators)) > 64
    return None


def _has_large_sector(draw, method):
    weight = draw.arguments[1] if draw.route == "energy" else None
    return None if weight is None else math.comb(draw.register.width, weight) > 2**16


BY_INPUT = {
    "a word of 64 qubits": ByInput({"family": "fermions"}, {"width": 70}, _wider_than(64)),
    "two words of qubits": ByInput({"family": "weight"}, {"width": 134}, _wider_than(128)),
    "eight words of qubits": ByInput(_CONE | {"method": "auto"}, {"width": 520}, _wider_than(512)),
    "sixteen words of qubits": ByInput(_STRINGS, {"width": 1030}, _wider_than(1024)),
    "a word of 64 terms": ByInput(
        _STRINGS | _LAYERS, {"generators": 120, "n": 4, "layers": 1}, _has_many_terms
    ),
    "gsim_jax._engine.cpu.kernel.trig._MAX_REDUCED_ANGLE": ByInput(
        _KERNEL | _PLANES, {"angles": "huge"}, _on_kernel(lambda draw: draw.angles == "huge")
    ),
    "gsim_jax._engine.cpu.kernel.components._MAX_STEP_ANGLE": ByInput(
        _KERNEL | _BLOCKS | {"also": "SMALL_COMPONENT DENSE_BUDGET"},
        {"angles": "large"},
        _on_kernel(lambda draw: draw.angles == "large" if _is_expanded(draw) else None),
    ),
    "preprocess._models.sectors.MAX_STATES": ByInput(
        _ENERGY | {"family": "hopping", "weight": [4, 5]}, {"width": 70}, _has_large_sector
    ),
    "gsim_jax._engine.cpu.launch._GROUP": ByInput(
        _KERNEL | _PLANES, {"vmap": 17}, _on_kernel(lambda draw: draw.vmap >= 8)
    ),
}

#: Thresholds that the test cannot set, and crosses or not as its draws happen to fall.
UNWATCHED = {
    "the lanes of a vector register": "the processor sets them",
    "gsim_jax._engine.cpu.kernel.scaling._RESET_BELOW": "scales are reset; see test_sweeps.py",
    "gsim_jax._engine.cpu.kernel.scaling._LEAST_SCALE": "a round is not scaled; see test_sweeps.py",
    "gsim_jax._engine.cpu.kernel.tables.BUNDLE": "sparse rows are padded to a multiple",
    "gsim_jax._engine.cpu.kernel.tables.PAD": "basis changes are padded to a multiple",
    "gsim_jax._engine.cpu.launch._LEAST_LANES": "fewer columns take a tile each",
    "gsim_jax._engine.measurements.pfaffian.POLYNOMIAL_ROWS": "a smaller Pfaffian is a polynomial",
    **under(
        "gsim_jax._engine",
        {
            "cpu.fermions.conditioning.STRIP": "the modes are padded to a multiple",
            "cpu.fermions.elimination.WIDTH": "rows are padded by a vector",
            "cpu.fermions.elimination._MAX_MULTIPLIER": "a row of a core is left to each minor",
            "cpu.fermions.pfaffians._THREAD_WORTHY": "threads divide the Pfaffians",
            "cpu.fermions.sampling._AT_ONCE": "shots are taken in batches",
            "cpu.fermions.sampling._THREAD_WORTHY": "threads divide the shots",
            "joining._AT_ONCE": "more arrays of angles are joined in groups",
            "measurements.on_kernel._AT_ONCE": "overlaps are taken state by state",
            "measurements.on_kernel._MAX_ENTRIES": "overlaps stay on XLA",
            "measurements.on_kernel._PFAFFIANS_WORTHY": "Pfaffians take the kernel",
            "measurements.on_kernel._SAMPLES_WORTHY": "samples take the kernel",
            "repeats._PERIODS_TRIED": "rarer periods wait for a later pass",
            "rolling._FEW_SWEEPS": "short loops are unrolled",
            "rolling._SHORT_LOOP": "a loop keeps a sweep of its own",
            "rolling._SWEEP_WORK": "a segment is cut for a loop",
        },
    ),
    "gsim_jax._functions.probabilities._SHORT_SEGMENT": "a segment has a global phase of its own",
    "gsim_jax._engine.cpu.pauli_batches.RUN_BITS": "a flip of lower bits stays in its run",
    "preprocess._methods.majorana.minors._SIZE_RATIO": "smaller minors get an array of their own",
    "preprocess._models.levels.LANCZOS_VECTORS": "a smaller matrix is diagonalised whole",
    "preprocess._selection.costs._SHALLOW_FOR_FERMIONS": "light cones are not tried beside modes",
    "preprocess._selection.costs._SHALLOW": "light cones are no longer tried before a basis",
    "preprocess._selection.costs.SMALL_BASIS": "a basis is no longer tried before light cones",
    "preprocess._selection.costs._LARGE_ORBIT": "light cones are tried only if nothing else fits",
    "preprocess._selection.costs.QUICK_TIME": "a plan is built only after the searches",
    "a minor of a quarter of the modes": "measurements/gaussian.py then gathers whole rows",
    "twice as many columns as rows": "XLA forms the whole matrix; see test_diamonds.py",
    "four columns under vmap": "launch.py takes tiles of four columns from there on",
}

#: Thresholds in what no draw asks for, with what happens past each.
NOT_DRAWN = {
    "gsim_jax._engine.stages._FEW_ROWS": "a light cone takes the kernel sooner; see test_stages.py",
    "gsim_jax._engine.stages._MERGE_WORTHY": "collective rotations merge",
    "gsim_jax._engine.stages._MERGED_COLUMNS": "collective rotations merge",
    "preprocess._compiler.merging._LEAST_SIDE": "collective rotations merge",
    "gsim_jax._circuits.periods._MAX_KINDS": "the periods of further gates are not looked at",
    "gsim_jax._circuits.resets._BATCH": "reset qubits are checked in batches",
    "gsim_jax._circuits.sequence.MAX_NESTING": "theta becomes flat",
    "gsim_jax._interop.dense.program._AT_ONCE": "the rows of a batch run in groups",
    "gsim_jax._interop.dense.program._MAX_AXES": "a larger state is compiled at once",
    "gsim_jax._interop.dense.program._MAX_GENERATOR_ENTRIES": "an evolution is compiled at once",
    "gsim_jax._interop.dense.program._MAX_PHASE": "larger phases are compiled at once",
    "gsim_jax._interop.keys._COUNTERS_AT_ONCE": "random numbers are made in batches",
    "gsim_jax._interop.keys._FEW_COUNTERS": "more random numbers are made as arrays",
    "gsim_jax._interop.runner._BATCH_ENTRIES": "the rows of a batch run in groups",
    "gsim_jax._interop.outputs._MAX_STRING_QUBITS": "a traced start gives no probabilities",
    "gsim_jax._interop.runner._CACHED_PROGRAMS": "the oldest program is dropped",
    "gsim_jax._interop.steps.MAX_DENSE_QUBITS": "a matrix is decomposed, and not expanded",
    "gsim_jax._interop.qiskit.templates.MAX_MATRIX_QUBITS": "a matrix gate runs by its definition",
    "gsim_jax._training.history._PACKED_FROM": "L-BFGS keeps its rows in float32",
    "gsim_jax._training.history._STIFF_FROM": "L-BFGS goes back to full precision",
    "gsim_jax._training.reuse._MOST_LOSSES": "the oldest loss is dropped",
    "gsim_jax._training.reuse._MOST_PROGRAMS": "the oldest program is dropped",
    "gsim_jax._training.variance._BATCH_NUMBERS": "samples are taken in batches",
    "gsim_jax._training.variance._MAX_BATCH": "samples are taken in batches",
    "gsim_jax.pennylane._arrays._MANY_RESULTS": "compiled results are taken apart in a loop",
    "gsim_jax.pennylane._run._COLUMNS_PER_ROW": "a batch of amplitudes is split",
    "gsim_jax.pennylane._run._FEW_MATRIX_WIRES": "a basis change acts on the state vector",
    "gsim_jax.pennylane._operators._MAX_TRACED_WIRES": "a traced matrix is read from the state",
    "gsim_jax.pennylane._projectors._LISTED_LETTERS": "CNOTs gather the letters by a projector",
    "gsim_jax.pennylane._run._MAX_VECTOR_WIRES": "a StatePrep is decomposed",
    "gsim_jax.pennylane._unitaries.MAX_TRACED_QUBITS": "a traced unitary is decomposed or refused",
    "preprocess._algebra.blocks.MAX_BLOCK": "a closure is found by elimination, with no proof",
    "preprocess._algebra.coefficients._MAX_ELIMINATION": "generators are not simplified first",
    "preprocess._algebra.free_fermion_bound._MAX_MODES": "free fermions are closed by elimination",
    "preprocess._algebra.sampling._FIRST_GUESS": "the rank is guessed in rounds",
    "preprocess._algebra.variance._SMALL_SECTOR": "the whole space is tried before the sector",
    "preprocess._base.compiling._COMPILED_FROM": "a kernel is compiled; see test_both_forms.py",
    "preprocess._base.compiling._LOADED_FROM": "kernels are loaded; see test_compiling.py",
    "preprocess._compiler.program._CHECKED_AT_ONCE": "rotations are checked in batches",
    "preprocess._states.coupling._MAX_CONTRACTED": "a kernel couples spins; see test_coupling.py",
    "preprocess._states.vector._BATCH": "NumPy takes the strings in batches",
    "preprocess._formats.text.runs._MAX_DIGITS": "the parser reads the qubit, and not a batch",
    "preprocess._formats.text.tables._BATCH_ROWS": "a table is read in batches",
    "preprocess._selection.invariants._SMALL_FACTOR": "equal tensor factors keep their places",
    "preprocess._selection.representatives._FIRST_STATES": "symmetries are searched for twice",
    "preprocess._selection.representatives._MAX_LETTERS": "the observables stay whole",
    "preprocess._selection.representatives._MAX_ORBIT_STRINGS": "the observables stay whole",
    "preprocess._selection.constants._MAX_PAIRS": "a huge term is no longer tested",
    "preprocess._methods.lightcone.growth._MAX_OPENING": "later commuting gates do not prune",
    "preprocess._methods.majorana.terms._MAX_DEPTH": "a nested mixture is not split further",
    "preprocess._models.sectors._TOGETHER": "small sectors are diagonalised together",
    "preprocess._operators.terms._SAFE_BITS": "an orbit's size is scaled to fit a float",
    "preprocess._operators.frequency._MAX_ORBITS": "a period is bounded from strings",
    "preprocess._operators.frequency._MAX_ORBIT_WEIGHT": "a period is bounded from strings",
    "preprocess._operators.frequency._MAX_PRODUCTS": "a period is bounded from fewer commutators",
    "preprocess._operators.frequency._MAX_STRINGS": "a period is not bounded",
    "preprocess._starts.bit_strings._MAX_QUBITS_FOR_RESTARTS": "the search descends once",
    "preprocess._starts.bit_strings._MAX_TABLE": "that search takes fewer moves",
    "preprocess._starts.states._MAX_QUBITS": "training starts from the plus state",
    "preprocess._starts.states._MAX_STRINGS": "training starts from the plus state",
    "more than 64 qubits in structured text": "_formats/text/structured.py sets bits another way",
}
