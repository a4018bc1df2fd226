"""Islands: several searches in other processes, which trade their best points."""
