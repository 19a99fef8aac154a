"""The one reader of fields on a grid or a mesh: for initial data, relief and references."""
