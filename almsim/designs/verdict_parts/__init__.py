"""The parts of the experiment `verdict`: what it draws, what it concludes, and its words."""
