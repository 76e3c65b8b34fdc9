"""The compensator, compiled. Start reading at `cycle`."""
