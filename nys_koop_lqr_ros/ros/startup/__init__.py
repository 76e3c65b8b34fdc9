"""Starting and ending a node's process."""
