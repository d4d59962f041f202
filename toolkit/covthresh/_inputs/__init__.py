"""Any table or argument, checked once."""
