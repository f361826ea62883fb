"""Providers' addresses and manners: requests out, bytes in. Nothing here parses readings or stores."""
