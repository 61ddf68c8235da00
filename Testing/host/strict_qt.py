"""PyQt5, made to refuse what PythonQt refuses. PyQt5 is GPL, so only tests import it."""

import types

from PyQt5 import QtCore, QtGui, QtWidgets

_VIRTUAL = ("sizeHint", "minimumSizeHint")  # Qt calls these on the Python object


def _attribute(name):
    return property(lambda self: self.property(name), lambda self, value: self.setProperty(name, value))


def _strict(base):
    meta = base.staticMetaObject
    names = (meta.property(index).name() for index in range(meta.propertyCount()))
    members = {
        name: _attribute(name)
        for name in names
        if name not in _VIRTUAL and (name, base) != ("text", QtWidgets.QProgressBar)
    }

    def __init__(self, *arguments, **keywords):
        if keywords:
            raise ValueError("PythonQt takes no keyword arguments")
        base.__init__(self, *arguments)

    def __setattr__(self, name, value):
        if name not in members:
            raise AttributeError(f"PythonQt cannot add {name} to a {base.__name__}")
        base.__setattr__(self, name, value)

    return type(base.__name__, (base,), {**members, "__init__": __init__, "__setattr__": __setattr__})


class _Settings(QtCore.QSettings):
    def value(self, key, default=None):
        found = super().value(key, default)
        return str(found).lower() if isinstance(found, bool) else found


def build():
    qt = types.ModuleType("qt")
    for module in (QtCore, QtGui, QtWidgets):
        for name, value in vars(module).items():
            if name.startswith("Q"):
                widget = isinstance(value, type) and issubclass(value, QtWidgets.QWidget | QtCore.QTimer)
                setattr(qt, name, _strict(value) if widget else value)
    qt.QSettings = _Settings
    return qt
