"""The time model: when each sample was taken, derived from raw stamps. See docs/timing.md."""
