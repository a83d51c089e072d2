"""Comparing models on the same rows, for `select`, the Sweep panel and the finding `misfit`."""
