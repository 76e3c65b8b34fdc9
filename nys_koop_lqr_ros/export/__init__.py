"""The C library: the compiled core with no Python, and the files that it reads."""
