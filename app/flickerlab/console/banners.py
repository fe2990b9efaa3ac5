"""What must not be missed, above whichever page is open. Nothing here blinks."""

from pathlib import Path

from PySide6.QtWidgets import QApplication, QLineEdit, QPushButton, QWidget

from flickerlab.console.state.controller import Controller
from flickerlab.console.state.run import RunModel
from flickerlab.console.widgets import Banner, Choice, Primary, TaskBar, column
from flickerlab.messages.console import AnswerQuestion, TaskProgress
from flickerlab.protocol.texts import Texts

# Alarms that end by themselves when their cause does are not to be clicked away.
_DISMISSIBLE = {"quality", "failure", "probes", "rate", "help"}


class Banners(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.dismiss, self.forget = QPushButton("Dismiss"), QPushButton("Dismiss")
        self.accept, self.review = Primary("Go on"), QPushButton("Review it")
        self.alarm = Banner("alarm", "white", self.dismiss, scale=1.25)
        self.complaint = Banner("attention", "black", self.forget)
        self.more, self.reuse = QPushButton("Record more"), QPushButton("Use its model")
        self.reuse.setToolTip("Run again without calibration")
        self.prompt = Banner("attention", "black", self.more, self.accept)
        self.options, self.typed = Choice("Answer"), QLineEdit(maxLength=2000)
        self.answer, self.skip = QPushButton("Answer for them"), QPushButton("Skip")
        answering = self.options, self.typed, self.answer, self.skip
        self.question = Banner("selection", "text", *answering)
        self.resume = QPushButton("Continue")
        self.resume.setToolTip("Go on where this session ended")
        self.outcome = Banner("selection", "text", self.resume, self.reuse, self.review)
        self.task = TaskBar()
        self.task.setContentsMargins(6, 4, 6, 4)
        banners = self.alarm, self.complaint, self.prompt, self.question, self.task, self.outcome
        self.setLayout(column(*banners, spacing=2))
        self.answer.clicked.connect(lambda: self._answer(self.options.value or self.typed.text()))
        self.skip.clicked.connect(lambda: self._answer(None))
        self.dismiss.clicked.connect(self._dismiss)
        self.forget.clicked.connect(lambda: self.complain(""))
        self.accept.clicked.connect(lambda: controller.tell("accept"))
        self.more.clicked.connect(lambda: controller.tell("more"))
        self.task.cancel.clicked.connect(
            lambda: controller.tell("stop" if controller.starting else "cancel")
        )
        self._sounded: set[str] = set()

    def complain(self, text: str) -> None:
        """Of something that the user has asked for, and that cannot be done."""
        self.complaint.say(text and f"▲ {text}")

    def refresh(self, *, watching: bool) -> None:
        model = self._controller.model
        self.alarm.say("\n".join(f"✖ ALARM  {text}" for text in model.alarms.values()))
        self.dismiss.setVisible(bool(_DISMISSIBLE & model.alarms.keys()))
        if model.alarms.keys() - self._sounded and model.path:
            QApplication.beep()
            QApplication.alert(self.window())
        self._sounded = set(model.alarms)
        warning = f"{Texts().warning()}\nThis stimulus: " if model.prompt.consent else ""
        text, answers = model.prompt.text, model.prompt.answers
        self.prompt.say(warning + text if text and answers is None else "")
        self.question.say("" if answers is None else f"The participant is asked: {text}")
        offered = [(f"{typed}  {words}".strip(), typed) for typed, words in answers or ()]
        self.options.offer([("Choose", "")] * bool(offered) + offered, self.options.value)
        self.options.setVisible(bool(offered))
        self.typed.setVisible(not offered)
        self.accept.setText("Accept and begin" if model.prompt.consent else "Go on")
        self.more.setVisible("more" in model.prompt.offers)
        task = TaskProgress(model.status) if self._controller.starting else model.task
        self.task.show_task(task.title, task.share)
        self.reuse.setVisible(bool((model.result or {}).get("models")))
        finished = (model.result or {}).get("status") == "complete"
        self.resume.setVisible(not finished and model.progress.seconds_left is not None)
        self.outcome.say(_outcome(model) if watching else "")

    def _answer(self, typed: str | None) -> None:
        if typed is None or typed.strip():
            question = self._controller.model.prompt.text
            self._controller.send(AnswerQuestion(question, typed and typed.strip()))
            self.options.pick("")
            self.typed.clear()

    def _dismiss(self) -> None:
        alarms = self._controller.model.alarms
        for topic in _DISMISSIBLE:
            alarms.pop(topic, None)
        self.refresh(watching=self.outcome.isVisible())


def _outcome(model: RunModel) -> str:
    if not (model.ended and model.path):
        return ""
    count, right = len(model.spelling.selections), model.spelling.n_right
    tally = f" {right} of {count} selections were right." if count else ""
    return f"{model.status}.{tally} Saved as {Path(model.path).name}"
