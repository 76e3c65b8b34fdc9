"""What comes in: states, their stamps, their rate and the time that they tell."""
