"""How the samples were collected: their covariates, their subjects and their weights."""
