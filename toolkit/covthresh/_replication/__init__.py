"""Runs a user's functions many times, with the same answers here and on any workers."""
