"""Nets from pandapower and MATPOWER."""
