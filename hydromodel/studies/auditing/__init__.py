"""Holding published costs and schedules against the models and their bounds."""
