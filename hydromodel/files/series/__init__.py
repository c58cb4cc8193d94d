"""Series in tables: which cells a reference means, and their times and units."""
