"""The processes that do for the console whatever may be slow or may block. Free of Qt."""
