"""What is computed on the tiles: survivors, risks, counts and the assembled result."""
