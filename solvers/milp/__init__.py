"""The HiGHS engine, a program restated for it as a mixed-integer relaxation, and the loop that tightens it."""
