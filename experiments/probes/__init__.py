"""Monte Carlo probes of the theorems. Each result carries its hypotheses and its verdicts.

A keyword argument of a probe's ``run`` is a part of the claim that a negative control falsifies.
"""
