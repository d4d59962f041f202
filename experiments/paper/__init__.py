"""The paper's own numerical section: its tables, its figures and the tumour data."""
