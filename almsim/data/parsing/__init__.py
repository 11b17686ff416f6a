"""From a grid of cells to a table: its headings, dates, numbers and markets."""
