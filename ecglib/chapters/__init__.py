"""What serves the notebooks alone: `Chapter`, the ledger, and a module or folder to a chapter."""
