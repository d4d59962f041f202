"""From a caller's array, frame or file to numbers, names and row labels."""
