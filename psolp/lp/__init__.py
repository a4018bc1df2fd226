"""Everything that HiGHS solves. Only `highs.py` imports highspy."""
