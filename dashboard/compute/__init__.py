"""From settings to a factor: the recipe, one cache for all pages, and background jobs."""
