"""From stored replications to summaries and contrasts."""
