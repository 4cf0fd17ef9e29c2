"""What is around the tabs, and what they are made of: session, sidebar, status and cards."""
