"""Making a basin, and bringing it into service."""
