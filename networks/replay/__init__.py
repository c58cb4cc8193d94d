"""The second check of a schedule, by pandapower's power flow."""
