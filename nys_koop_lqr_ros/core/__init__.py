"""The control cycle, compiled: from a state to a command. It allocates and plans nothing."""
