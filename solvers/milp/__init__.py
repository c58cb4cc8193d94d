"""The HiGHS engine, and the loop that solves, settles and tightens a mixed-integer relaxation."""
