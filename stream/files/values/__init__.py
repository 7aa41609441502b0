"""The second stage: from cells to times and numbers."""
