"""From a wanted motion to one that the dynamics can make."""
