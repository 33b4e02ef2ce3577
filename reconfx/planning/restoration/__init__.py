"""Restoring supply after a fault: isolate it, search for the best state, and order the switchings."""
