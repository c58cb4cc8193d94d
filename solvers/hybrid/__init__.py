"""Dives and flights over a program's choices: the solvers `ipopt` and `hybrid`."""
