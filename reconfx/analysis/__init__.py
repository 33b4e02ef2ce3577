"""Statistics, the audit, tables, plots and reports."""
