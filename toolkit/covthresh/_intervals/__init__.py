"""Monte Carlo estimates with their intervals, which ``covthresh.checks`` makes public."""
