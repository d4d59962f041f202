"""One class for each kind of data. Each meets ``protocol.Source``."""
