"""The recorded past: its months, why each peak was as high as it was, and the documents that show them."""
