"""The papers' experiments as studies, and the verdicts on their claims."""
