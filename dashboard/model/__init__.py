"""What describes a factor and a view of it: settings, orderings, links, presets and uploads."""
