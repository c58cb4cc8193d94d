"""What can be said against a system before any model is built."""
