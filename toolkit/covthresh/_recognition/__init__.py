"""What a label or a value says of itself. The reader and the estimators both ask."""
