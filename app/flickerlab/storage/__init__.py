"""Session files and trial bundles."""
