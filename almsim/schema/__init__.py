"""The plain data types that studies, stores and reports have in common: fields, labels, statistics and tables."""
