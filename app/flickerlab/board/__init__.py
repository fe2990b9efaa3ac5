"""The connector that turns a BrainFlow board into an LSL stream."""
