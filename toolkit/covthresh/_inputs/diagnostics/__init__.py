"""Warnings about data that are in good order, but would give a misleading answer."""
