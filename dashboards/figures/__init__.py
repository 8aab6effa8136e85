"""Matplotlib figures of plain tables. Call each through `canvas.render`."""
