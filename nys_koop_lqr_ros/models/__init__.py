"""What a fitted model is. Nothing here fits one."""
