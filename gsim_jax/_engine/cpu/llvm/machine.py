"""Compile a kernel for this processor, keep its machine code on disk, and call it."""

# ruff: noqa: PLC0415

import array
import ctypes
import functools
import hashlib
import os
import threading
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import llvmlite
from llvmlite import ir

from gsim_jax._engine.cpu.llvm.control import defining
from gsim_jax._engine.cpu.llvm.records import Packed, unpack
from gsim_jax._engine.cpu.llvm.values import ADDRESS, INTEGER, Pointer, Value
from gsim_jax._preprocess import tools

if TYPE_CHECKING:
    from llvmlite.binding import TargetMachine


def _digest_of_source() -> str | None:
    """Hash the files that kernels are made from, or return None if they are not there to read."""
    files = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"\0".join(map(Path.read_bytes, files))).hexdigest() if files else None


#: It is taken on import, since the files may change while a process runs.
_SOURCE = _digest_of_source()
_LOCK = threading.Lock()


class _Processor(NamedTuple):
    triple: str
    name: str
    features: str


@functools.cache
def _processor() -> _Processor:
    """Describe this processor, or the one that Numba's variables name in its place."""
    from llvmlite import binding

    name = os.environ.get("NUMBA_CPU_NAME")
    try:
        own = "" if name == "generic" else binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on this system
        own = ""
    features = os.environ.get("NUMBA_CPU_FEATURES", own)
    return _Processor(binding.get_process_triple(), name or binding.get_host_cpu_name(), features)


def register_width() -> int:
    """Return the float64 numbers in one vector register, or in two if those are narrow."""
    return 8 if "+avx512f" in _processor().features else 4


class Kernel:
    """A function that is compiled on first use, once for each variant.

    `emit` takes the variant, and then one record of each of the `records` classes.
    """

    def __init__(self, emit: Callable[..., None], records: Sequence[type]) -> None:
        self._emit = emit
        self._records = records
        self._loaded: dict[Hashable, _MachineCode] = {}

    def compiled(self, variant: Hashable) -> Callable[..., None]:
        """Return a function of the `Packed` records. It runs without Python's global lock."""
        if variant not in self._loaded:
            with _LOCK:
                if variant not in self._loaded:
                    self._loaded[variant] = _MachineCode(self.object_code(variant))
        return self._loaded[variant]

    def object_code(self, variant: Hashable) -> bytes:
        """Read the variant's code from the cache, or else compile it and write it there."""
        key = (_SOURCE, variant, llvmlite.__version__, _processor())
        name = f"{self._emit.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.kernel"
        code = tools.read_cached(name) if _SOURCE else None
        if code is None:
            with tools.announce_wait("Compiling the CPU kernel"):
                code = _optimised(self._module(variant))
            tools.write_cached(name, code)
        return code

    def _module(self, variant: Hashable) -> ir.Module:
        module = ir.Module()
        with defining(module, "kernel", [ADDRESS]) as function:
            self._emit(variant, *unpack(Pointer(Value(function.args[0]), INTEGER), self._records))
        return module


class _MachineCode:
    """Object code that is loaded into this process."""

    def __init__(self, code: bytes) -> None:
        from llvmlite import binding

        empty = binding.parse_assembly("", binding.create_context())
        self._engine = binding.create_mcjit_compiler(empty, _target_machine())
        self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        address = self._engine.get_function_address("kernel")
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)

    def __call__(self, *records: Packed) -> None:
        words = array.array("Q", sum((record.words for record in records), []))
        self._function(words.buffer_info()[0])


def _target_machine() -> "TargetMachine":
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, name, features = _processor()
    target = binding.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, opt=2, reloc=relocation, jit=True)


def _optimised(module: ir.Module) -> bytes:
    """Compile a module to object code, and leave its vectors and its unrolling as they are."""
    from llvmlite import binding

    machine = _target_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    parsed = binding.parse_assembly(str(module), binding.create_context())
    parsed.verify()
    options = binding.create_pipeline_tuning_options(speed_level=1)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(parsed, builder)
    return machine.emit_object(parsed)


def _renew_lock() -> None:
    """A thread that was compiling is gone in a forked process, and would hold it for ever."""
    global _LOCK
    _LOCK = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
