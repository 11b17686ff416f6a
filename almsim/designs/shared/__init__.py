"""What several built-in experiments have in common."""
