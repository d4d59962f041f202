"""What the data are. ``choice.choose_table`` is the one function that names a kind of table."""
