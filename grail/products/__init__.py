"""Archive files to datasets and back: telemetry, Level 1, MAS00, tracking and media."""

from grail.products.folder import Folder
from grail.products.layouts import layout_of
from grail.products.product import Product

__all__ = ["Folder", "Product", "layout_of"]
