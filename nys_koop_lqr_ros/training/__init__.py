"""From logs to a checked controller, for Python and the command line alike."""
