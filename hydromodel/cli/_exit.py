"""Exit statuses, beside 0 for done and feasible."""

NOT_FEASIBLE = 1
BAD_INPUT = 2
INTERRUPTED = 130
