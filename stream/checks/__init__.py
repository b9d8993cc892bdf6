"""Findings and sensor health, judged from small summaries of each day."""
