"""What asv tracks. It finds these by the prefixes time_, peakmem_ and track_."""
