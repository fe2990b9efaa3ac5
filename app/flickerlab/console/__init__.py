"""The operator's window."""

import os

# PsychoPy installs PyQt6, which pyqtgraph would otherwise prefer.
os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"
