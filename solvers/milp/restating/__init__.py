"""A program restated for HiGHS: relaxations, envelopes and local models."""
