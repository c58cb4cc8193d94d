"""The IPOPT engine, and a program restated for it as a smooth one plus choices."""

from importlib.util import find_spec


def has_ipopt() -> bool:
    return find_spec("casadi") is not None
