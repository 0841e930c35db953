"""The paper's experiments and the benchmarks. They use only the public interface."""
