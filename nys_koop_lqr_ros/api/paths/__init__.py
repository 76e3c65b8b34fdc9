"""A path from a table: reading it, planning its commands, and following it on a plant."""
