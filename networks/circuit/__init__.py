"""A net as nodes and links in per unit, with units placed on it."""
