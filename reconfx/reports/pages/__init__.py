"""Interactive pages: each is one HTML file, made of sections, that works offline."""
