"""What `thesis solve` does around a solver: from files to a task, and from its result to files."""
