"""The second-order test; docs/reference/local-optima.md explains it."""
