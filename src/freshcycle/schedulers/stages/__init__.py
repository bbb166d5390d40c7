"""The stages of `design`: choose counts, order them, meet the limits, refine, resize."""
