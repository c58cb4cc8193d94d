"""What to say of a field that a component does not have."""

import re
from collections.abc import Collection

from hydromodel.errors import similar_field, words_of

# What users of other tools look for: a pattern of words, the subject, and the fields that would model it.
_SUBJECTS = (
    (r"\bmin ?up|\bup ?time|\bmin (on|run)", "a minimum up time", ("min_up_h",)),
    (r"\bmin ?down|\bdown ?time|\bmin off", "a minimum down time", ("min_down_h",)),
    (r"\bstart.* cost|\bcost start", "a start-up cost", ("start_cost",)),
    (r"\bstop.* cost|\bcost stop", "a shut-down cost", ("stop_cost",)),
    (r"\bcommit|\bmust run|\bstatus\b", "starting and stopping by choice", ("committable",)),
    (r"\b(level|elevation|head|tailwater)s?\b", "the water level", ("level_curve",)),
    (r"\befficienc", "an efficiency", ("efficiency", "charge_efficiency")),
    (r"\bheat rate|\bfuel price", "a heat rate with a fuel price", ("heat_rate",)),
    (r"\bmarket|\bspot\b", "a market", ("markets",)),
    (r"\bbatter", "a battery", ("batteries",)),
    (r"\bevaporation", "evaporation, other than as a negative inflow,", ()),
    (r"\bscenario|\bprobabilit|\bstochastic", "uncertainty", ()),
)


def unknown_field(name: str, known: Collection[str], noun: str) -> str:
    """To append to a message: the field that is meant, or else that there is none."""
    if hint := similar_field(name, known):
        return hint
    owner = f"for this {noun}"
    for pattern, subject, fields in _SUBJECTS:
        if re.search(pattern, " ".join(words_of(name))):
            if field := next((field for field in fields if field in known), None):
                return f"; {subject} is modelled through '{field}', see docs/fields.md"
            if not any(re.search(pattern, " ".join(words_of(field))) for field in known):
                return f"; {subject} is not modelled {owner}"
    return f"; it is not modelled {owner}, or has another name in docs/fields.md"
