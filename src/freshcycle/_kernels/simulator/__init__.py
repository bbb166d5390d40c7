"""The simulated world, and the senders that drive it."""
