"""What routes take and give, and the queries that fill their replies."""
