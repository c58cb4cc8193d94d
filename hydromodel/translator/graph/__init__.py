"""A Pyomo model as an expression graph: reading it, simplifying it, and its ranges."""
