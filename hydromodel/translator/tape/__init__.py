"""Compiled evaluation of a graph for whole populations. Importing its modules loads Numba."""
