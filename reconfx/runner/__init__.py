"""Seeds, workers and result files."""
