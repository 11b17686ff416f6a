"""What studies and stores both speak of, as plain data: fields, labels, statistics and tables."""
