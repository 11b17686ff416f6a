"""The loop: design -> cells -> batches -> summary. It knows nothing of GARCH."""
