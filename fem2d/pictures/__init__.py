"""Maps: PyVista paints the water, and Matplotlib sets it on a page with its legend."""
