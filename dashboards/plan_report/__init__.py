"""One plan as a document, and the parts of it that a sweep's report shows too."""
