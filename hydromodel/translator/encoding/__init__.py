"""Which variables a search moves, and how the others follow from them."""
