"""The searches. Each advances one iteration at a time, and can be saved and resumed between two."""
