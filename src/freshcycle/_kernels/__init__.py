"""Compiled loops. They trust the Python above them for everything but memory safety."""
