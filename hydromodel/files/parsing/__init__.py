"""From the values of any format, as typed, to a System or to all of its problems."""
