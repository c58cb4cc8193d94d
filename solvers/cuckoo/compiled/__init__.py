"""The generation loop and its steps, compiled by Numba."""
