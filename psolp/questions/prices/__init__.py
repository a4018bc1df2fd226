"""What the limits and the data of a plan are worth at the margin, and over what range."""
