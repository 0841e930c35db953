"""`gsim-jax compile`: fill the cache with every kernel, so that no later run waits for one."""

import time

from gsim_jax._cli.report import Report
from gsim_jax._engine.cpu import precompile
from gsim_jax._engine.cpu.kernel import long_vectors
from gsim_jax._preprocess import GsimError, kernels, tools
from gsim_jax._training.history import SLOTS

#: The packages that define Numba kernels.
KERNEL_PACKAGES = ("gsim_jax._preprocess", "gsim_jax._engine")


def compile_kernels() -> Report:
    """Compile what the cache lacks. Raise GsimError if that cannot be stored."""
    began = time.perf_counter()
    steps = [precompile.compile_all, lambda: long_vectors.compile_all(2 * SLOTS)]
    steps += [kernel.store for kernel in kernels.every_kernel(*KERNEL_PACKAGES)]
    try:
        folder = tools.cache_folder()
        with (
            tools.failed_writes_raised(),
            tools.progress_bar(None, total=len(steps), desc="compiling", leave=False) as bar,
        ):
            for step in steps:
                with tools.quietly():  # the bar says it
                    step()
                bar.update()
    except OSError as error:
        raise GsimError(
            f"Cannot write to the cache in {folder}: {error.strerror}. Set NUMBA_CACHE_DIR to a "
            "folder that can be written, both now and for later runs."
        ) from None
    sizes = [path.stat().st_size for path in folder.glob("*.kernel")]
    seconds = round(time.perf_counter() - began, 1)
    megabytes = round(sum(sizes) / 1e6, 1)
    return Report(
        {"cache": str(folder), "files": len(sizes), "megabytes": megabytes, "seconds": seconds}
    )
