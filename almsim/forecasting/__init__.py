"""Rival models, one-step forecasts, losses and comparison tests."""
