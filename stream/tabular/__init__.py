"""How a table becomes samples, whatever carried it: its stamps, its columns and its bad rows."""
