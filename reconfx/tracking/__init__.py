"""MLflow mirrors the result files. MLflow itself is imported late, and never by a process that solves."""
