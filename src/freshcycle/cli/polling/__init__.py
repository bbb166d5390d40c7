"""The parts of `freshcycle poll`."""
