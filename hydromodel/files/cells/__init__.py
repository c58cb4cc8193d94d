"""Text, numbers, times and tables, as people save them."""
