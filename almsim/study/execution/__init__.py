"""Running a plan: scheduling its replications, computing them, and writing them to the store."""
