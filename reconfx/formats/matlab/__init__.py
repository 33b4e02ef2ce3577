"""MATLAB scripts and .mat files, read as data. Nothing in them is run."""
