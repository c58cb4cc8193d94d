"""What follows the search: tidying the point that it found, and pricing it."""
