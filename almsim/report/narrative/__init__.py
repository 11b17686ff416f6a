"""The sentences of a report: findings, caveats, and the phrases that they are made of."""
