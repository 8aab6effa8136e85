"""Draws the tables that it is handed: terminal views, figures and the report."""
