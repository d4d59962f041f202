"""Linear algebra on matrices that are sparse plus low-rank."""
