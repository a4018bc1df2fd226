"""Plans under uncertainty: one model, a scenario for each future, and some decisions that must be made now."""
