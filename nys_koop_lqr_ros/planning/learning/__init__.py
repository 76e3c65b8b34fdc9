"""Commands that are planned for a whole path, and what its repeats teach."""
