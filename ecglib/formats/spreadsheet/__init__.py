"""CSV, text and xlsx exports into records."""
