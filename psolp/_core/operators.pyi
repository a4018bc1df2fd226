INSTRUCTIONS: tuple[str, ...]
