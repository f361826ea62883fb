"""What a basin is, and which stations belong to it."""
