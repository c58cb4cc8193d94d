"""The AC and DC Pyomo block: building it, reading it, and loading a schedule into it."""
