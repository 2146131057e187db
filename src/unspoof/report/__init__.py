"""A result for a person: its sentences, `report.html`, and its summary in a notebook."""
