"""Any table or argument, checked once.

``tables`` turns what a caller has into numbers and labels, ``design`` says how the samples were
collected, and ``diagnostics`` warns of data that would mislead. ``study`` puts those together, and
``engine_setup`` hands the result to the engine.
"""
