"""From bytes to rows of text, for each kind of file."""
