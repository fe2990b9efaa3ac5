"""One writer for each format. Each takes the ``Content`` of a session."""
