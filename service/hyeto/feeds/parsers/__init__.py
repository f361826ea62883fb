"""Providers' formats: bytes in, readings out. Nothing here fetches or stores."""
