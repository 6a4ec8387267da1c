"""Open and closed networks of the Jackson and Gordon–Newell kind, which are solved with no state space."""
