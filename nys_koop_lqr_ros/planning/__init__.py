"""From a set point, a path, a stream or a stop to the segments that a law follows."""
