"""The chapter "Finding the waves"."""
