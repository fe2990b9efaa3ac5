"""Every message between flickerlab's processes. Sender and receiver share these types."""
