"""Between QGIS's layers and the library's."""
