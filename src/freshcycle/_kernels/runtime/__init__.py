"""Tables at work: stepping through them, simulating them, and reading what they logged."""
