"""From a run folder to MRML nodes, inside Slicer or on slicer-core. Never imports Qt.

Opening a run needs only what Slicer ships: numpy, scipy and VTK.
"""
