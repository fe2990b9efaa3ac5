"""An outside program as the display, over TCP. docs/reference/headset.md is the protocol."""
