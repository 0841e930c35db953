"""Where training starts: the angles, the order and depth of the gates, and the state."""
