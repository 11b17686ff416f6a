"""The volatility models."""
