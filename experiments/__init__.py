"""The paper's experiments and the benchmarks.

They use only the public interface. The exception is `_runner`, which borrows the atomic write, the
folder lock and the signal handling of the `gsim-jax` command, so that there is one copy of each.
"""
