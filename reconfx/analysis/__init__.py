"""Numbers: statistics and the audit."""
