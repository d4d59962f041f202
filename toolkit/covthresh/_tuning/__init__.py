"""Splits of the rows, and the choice of a level."""
