"""Out-of-sample evaluation: refit windows, losses, the tests that compare forecasts, and backtests of risk."""
