"""Out-of-sample evaluation: refit windows, losses, and the tests that compare forecasts."""
