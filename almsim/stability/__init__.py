"""The stability certificate and the diagnostic frontier, for Gaussian innovations."""
