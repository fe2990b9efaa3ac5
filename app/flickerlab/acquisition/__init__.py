"""LSL streams, what their channels mean, and when their samples were taken."""
