"""From epochs to decisions and figures, for live runs and offline evaluation alike."""
