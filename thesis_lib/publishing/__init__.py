"""What readers see of a run: its pages, its citations, and the committed outputs."""
