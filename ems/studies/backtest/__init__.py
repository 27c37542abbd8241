"""The controller replayed over past data, and what it saved."""
