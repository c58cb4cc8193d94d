"""A result's contents as tables and dates for people to read."""
