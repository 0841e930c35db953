"""Input states. `base.py` says what a state must provide, and most other modules hold one kind."""
