"""The steps from the user's model to the problem that the search sees. `chain.prepare` applies them."""
