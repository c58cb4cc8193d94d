"""Any Pyomo model into an expression graph, and from there into a decision vector with an evaluation tape.

`encoding` holds the second half. It is imported apart, because it loads Numba.
"""

from hydromodel.translator.graph.program import Program, read_model

__all__ = ["Program", "read_model"]
