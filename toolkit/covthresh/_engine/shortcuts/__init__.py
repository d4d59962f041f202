"""What only saves time. ``switch.without_shortcuts`` turns all of it off, and no answer changes.

Two more short cuts obey the switch from elsewhere: a test's envelope, and ``passes.screened_risk``.
"""
