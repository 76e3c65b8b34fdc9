"""Episodes in memory: their range, bounded samples, and what they can teach."""
