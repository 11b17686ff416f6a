"""The distributions of the innovations."""
