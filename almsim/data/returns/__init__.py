"""From a table of prices, returns or intraday bars to daily log returns."""
