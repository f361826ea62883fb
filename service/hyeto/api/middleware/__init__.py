"""What happens to a request before its route: limits, keys and timing."""
