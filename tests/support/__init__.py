"""Starting the real server, and driving its page in Chromium."""
