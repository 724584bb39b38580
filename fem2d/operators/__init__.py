"""V and F: a life cycle, the movement of its stages and the placement of its births."""
