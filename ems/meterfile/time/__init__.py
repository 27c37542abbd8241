"""Second stage: from a table's rows to regular intervals in absolute time."""
