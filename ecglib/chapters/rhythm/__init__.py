"""The chapter on rhythm."""
