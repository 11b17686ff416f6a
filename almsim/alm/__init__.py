"""The equations of ALM-GARCH as the paper defines it, with tau = 1."""
