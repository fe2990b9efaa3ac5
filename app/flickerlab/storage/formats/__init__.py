"""Other programs' files: import and export. See docs/reference/formats.md."""
