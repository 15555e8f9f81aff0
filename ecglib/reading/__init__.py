"""What one recording says: its beats, episodes, findings and conclusion."""
