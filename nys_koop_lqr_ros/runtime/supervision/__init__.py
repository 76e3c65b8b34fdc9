"""When to command, when to stop, and what to leave behind."""
