"""The search for the global maximum of the likelihood."""
