"""Plants drawn at random, on which to measure how often a verdict is true."""
