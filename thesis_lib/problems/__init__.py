"""Problem types, the documents' examples and seeded generators."""
