"""What every stage needs: type aliases, wording, slices and the memory guard."""
