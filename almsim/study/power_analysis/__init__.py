"""Finding the sample size, or another setting, at which a test reaches a given power."""
