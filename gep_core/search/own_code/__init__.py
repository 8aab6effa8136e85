"""A user's Python file: the files that go with it, and running it as `python` would."""
