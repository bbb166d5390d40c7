"""The passes over a table that a cost of age needs."""
