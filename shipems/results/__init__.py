"""What happened in a run: its tables, its scores and its audit."""
