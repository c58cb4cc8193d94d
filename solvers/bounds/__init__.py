"""Proven bounds on the objective."""
