"""Presentation: terminal views, figures and the HTML report, from data that callers pass in."""
