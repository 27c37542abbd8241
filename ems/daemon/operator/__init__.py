"""What an operator tells the daemon, and what it tells them."""
