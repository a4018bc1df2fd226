"""The polishes, which take a point to a local optimum. `polisher.py` is their one interface."""
