"""Tables of named columns, one file for each format."""
