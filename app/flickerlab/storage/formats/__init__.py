"""Other programs' files: import and export. See docs/formats.md."""
