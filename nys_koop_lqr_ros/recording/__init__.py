"""The test signal of koopman_excite, and its log."""
