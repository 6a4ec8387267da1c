"""How `sim` and `analytic` compile their inner loops with Numba."""
