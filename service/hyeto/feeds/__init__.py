"""What every provider is built from: its spec, requests, rounds, and the storage of what is not a reading."""
