"""The bounds that go beyond the convex problem of the paper."""
