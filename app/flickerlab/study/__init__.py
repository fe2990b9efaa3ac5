"""A study: a folder of sessions, with its protocol and its participants."""
