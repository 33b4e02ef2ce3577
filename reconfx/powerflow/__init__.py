"""The compiled power flows, and the per-unit view of a Network that they work on."""
