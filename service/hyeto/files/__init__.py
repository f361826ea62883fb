"""The files that people bring: unpacked, decoded, understood and handed to the store."""
