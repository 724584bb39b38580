"""From a survey of the bed to a mesh."""
