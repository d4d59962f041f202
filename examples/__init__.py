"""Worked extensions, which docs/extending.md explains."""
