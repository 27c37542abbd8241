"""How owners should split a shared system."""
