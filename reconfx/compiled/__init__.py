"""How code is compiled and cached. Only this package touches Numba."""
