"""Where training begins: the state, the order and depth of the gates, and the angles."""

from .._base.lazy import cannot_defer

if cannot_defer(globals()):
    from .._models.structure import symmetry_names
    from .._starts.angles import starting_angles
    from .._starts.ansatz import brick_order, swap_depth
    from .._starts.fields import missing_fields
    from .._starts.states import STATE_CHARACTERS, free_fermion_label, general_label, labelled_state

__all__ = [
    "STATE_CHARACTERS",
    "brick_order",
    "free_fermion_label",
    "general_label",
    "labelled_state",
    "missing_fields",
    "starting_angles",
    "swap_depth",
    "symmetry_names",
]
