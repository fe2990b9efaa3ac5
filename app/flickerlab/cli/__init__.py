"""The flickerlab command."""
