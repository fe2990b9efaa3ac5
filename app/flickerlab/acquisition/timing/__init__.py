"""The time model: when each sample was taken, from raw stamps. See docs/methods/timing.md."""
