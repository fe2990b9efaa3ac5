"""The page that shows the study."""
