"""Loading a user's own experiment, and telling when its code has changed."""
