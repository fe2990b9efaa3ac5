"""Commands that check a computer or a stimulus before a session."""
