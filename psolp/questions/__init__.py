"""What a planner asks after a run: marginal values, the conflict, and alternatives."""
