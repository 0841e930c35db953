"""Random problems, answered by the project and by dense matrices; see docs/thresholds.md."""
