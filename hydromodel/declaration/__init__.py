"""What a user declares: the periods, the river, the units, and the checks of their data."""
