"""Real lenslets, which average the gradient over their area, looking at one star or at several."""
