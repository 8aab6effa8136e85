"""How the public objects show themselves in a notebook."""
