"""From a grid of cells to a table: its header, labels, totals, codes and sections."""
