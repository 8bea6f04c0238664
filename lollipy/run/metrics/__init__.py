"""The paper's three measures of a run, as JSON and as a page."""
