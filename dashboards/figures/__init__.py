"""Matplotlib figures. Draw each through `canvas.render`, which applies the shared style."""
