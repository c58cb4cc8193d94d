"""Successive linear programming: schedules from small linear models of a program near one point."""
