"""From bytes to a grid of cells, or to an array."""
