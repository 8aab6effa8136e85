"""Reading and writing users' files as people save them, and reporting every mistake at once."""
