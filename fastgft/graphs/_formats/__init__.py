"""Reading the graph files that people have: one module a family of formats."""
