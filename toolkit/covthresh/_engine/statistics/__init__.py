"""What is computed for a pair. Each file has one statistic, on a base from ``protocol``."""
