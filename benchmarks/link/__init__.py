"""Picture and speech on a shared, lossy channel. docs/reference/figures.md gives the method."""
