"""The words that must be accepted before the first flicker on a real screen."""

WARNING = (
    "Flickering light can trigger seizures, even in people who have never had one. Do not watch "
    "if you or a close relative has epilepsy or is sensitive to flashing light. If you feel "
    "unwell, close your eyes and press Escape: the flicker stops at once."
)
