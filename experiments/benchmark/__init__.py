"""Speed and memory, each figure beside its target: `python -m experiments.benchmark`."""
