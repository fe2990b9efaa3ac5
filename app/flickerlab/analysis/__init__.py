"""Offline evaluation of sessions and trial bundles."""
