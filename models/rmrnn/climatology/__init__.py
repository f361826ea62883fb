"""What is usual in a basin, fitted to its record with no network."""
