"""pandapower nets. Files are read as plain JSON, so that no class that they name is ever imported."""
