"""The schedulers, and the steps from frequencies to counts to patterns."""
