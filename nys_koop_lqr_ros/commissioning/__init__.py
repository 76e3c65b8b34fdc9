"""From a running robot to a tried controller. See docs/reference/commissioning.md."""
