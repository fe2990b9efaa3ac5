"""What each target shows on each frame, and the log of what it really showed."""
