"""Recomputing a schedule from its decisions, through the Pyomo model's own equations."""

from hydromodel.results.verification.decisions import load_start
from hydromodel.results.verification.outcome import Verification
from hydromodel.results.verification.readings import verify

__all__ = ["Verification", "load_start", "verify"]
