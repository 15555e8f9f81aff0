"""What a paper needs of a comparison: its tables, figures, account and files."""
