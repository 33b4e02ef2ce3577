"""The immutable Network, its validation and its topology."""
