"""The paper: exact ages, its series, its convex problem and its two algorithms."""
