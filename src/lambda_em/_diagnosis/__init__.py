"""What can be found out about a run: findings, cures, the audit, and the panels' numbers."""
