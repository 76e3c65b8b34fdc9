"""The signals, the stillness and the log of both recorders, and koopman_excite's commander."""
