"""Any table or argument, checked once.

``tables`` turns what a caller has into numbers and labels, ``design`` says how the samples were
collected, and ``diagnostics`` warns of data that would mislead. ``study`` puts those together, and
``opening`` hands the result to the engine.
"""
