"""Output formats: the terminal, LaTeX, the HTML report and notebooks."""
