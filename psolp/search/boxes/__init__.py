"""Black boxes."""
