"""Results for a GIS: GeoPackage, GeoTIFF, UGRID and CSV."""
