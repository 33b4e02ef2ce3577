"""One seeded search and its Run, and the plans that follow from it. No files and no processes."""
