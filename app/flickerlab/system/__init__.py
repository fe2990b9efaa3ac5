"""What the operating system provides: child processes, text files and folders."""
