"""From a summary to tables of rows and columns, in no particular output format."""
