# QGIS adds a few names; those that the plugin uses are in QtWidgets.pyi.
