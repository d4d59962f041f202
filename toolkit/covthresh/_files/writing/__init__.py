"""Matrices and pairs, in files that appear only once they are whole."""
