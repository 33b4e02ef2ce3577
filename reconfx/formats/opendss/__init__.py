"""OpenDSS scripts: the guard that they pass, the process that runs them, and the Network that comes of it."""
