"""Checkpoints: the file, its older versions, and when a run saves and resumes."""
