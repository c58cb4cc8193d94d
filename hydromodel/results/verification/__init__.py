"""Recomputing a schedule from its decisions, through the Pyomo model's own equations."""

from hydromodel.results.verification.outcome import Verification
from hydromodel.results.verification.readings import verify
from hydromodel.results.verification.starts import load_start

__all__ = ["Verification", "load_start", "verify"]
