"""Run with `make bench`. Results and methods are in docs/performance.md."""
