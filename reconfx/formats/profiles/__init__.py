"""Profiles: from tables, from the file of a network, and the made-up ones."""
