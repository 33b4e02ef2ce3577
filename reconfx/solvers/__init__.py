"""One method per file. A solver knows nothing of files, tracking or scenarios."""
