"""One reader and writer per file format. None of them runs code from a file."""
