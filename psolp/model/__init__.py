"""What the user wrote: variables, expressions and constraints."""
