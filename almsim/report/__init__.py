"""Tables, figures and the HTML page, from a store alone."""
