"""A question in the panel, with a button that says yes. Nothing is fetched until it is clicked."""

from __future__ import annotations

from collections.abc import Callable

from tractlens.gui.widgets import box, button, label, say


class Offer:
    def __init__(self, accept: Callable[[], object]) -> None:
        self.question = label()
        self.yes = button("", "", accept)
        self.widget = box(self.question, self.yes)
        self.withdraw()

    def make(self, question: str, answer: str) -> None:
        say(self.question, question)
        self.yes.setText(answer)
        self.widget.show()

    def withdraw(self) -> None:
        self.widget.hide()
