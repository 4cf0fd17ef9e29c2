"""From results to pictures: what a figure is, those that tabs share, Bokeh and Matplotlib."""
