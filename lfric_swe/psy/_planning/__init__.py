"""Planning: from kernel calls to plans, which are plain data that any back end can run."""
