"""Each paper's own way of testing, flaws included."""
