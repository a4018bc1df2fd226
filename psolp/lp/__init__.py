"""Programs for HiGHS, and the checks of its proofs. Only `highs.py` imports highspy."""
