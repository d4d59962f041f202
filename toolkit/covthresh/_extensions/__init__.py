"""Compiles a user's own rule or statistic, so that it runs like a built-in one."""
