"""Benchmarks. Run them with `make bench`; docs/benchmarks.md explains the figures."""
