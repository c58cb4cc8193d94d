"""What the rows of a program reveal: ranges, semicontinuous variables, zones and capacities."""
