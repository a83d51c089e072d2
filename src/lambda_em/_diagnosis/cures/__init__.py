"""Cures: the remedies for a finding that have been tried on this fit, and work."""
