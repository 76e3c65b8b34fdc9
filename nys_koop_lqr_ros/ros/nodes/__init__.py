"""The nodes, which convert, call and publish."""
