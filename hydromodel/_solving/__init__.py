"""What `solve` and `prepare` do between a declared problem and its result."""
