"""The results of a study: its plan, its trials and their statistics."""
