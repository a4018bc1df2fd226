"""One run from start to end: the loop around a search, its checkpoints, its signals and its verdict."""
