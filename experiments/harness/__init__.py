"""What experiments and checks share: seeds, intervals, verdicts, figures and files."""
