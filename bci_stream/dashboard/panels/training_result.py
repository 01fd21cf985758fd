"""A new model's verdict, figures, warnings and pictures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPaintEvent
from PyQt5.QtWidgets import QScrollArea, QTabWidget, QWidget

from bci_stream.dashboard.common import theme
from bci_stream.dashboard.common.flag_places import with_places
from bci_stream.dashboard.common.widgets import TextTable, column, label
from bci_stream.dashboard.panels.mode_choice import ModeChoice
from bci_stream.decoding.quality import DETAIL, ModeName
from bci_stream.decoding.trained import TrainedModel

if TYPE_CHECKING:
    from bci_stream.study.overview import Overview
    from bci_stream.study.validity import Warning

_VERDICT_COLOURS = {"good": theme.GOOD, "fair": theme.WARNING, "chance": theme.BAD}
_NO_PICTURE = "This is drawn after training on labelled recordings."


class Picture(QWidget):
    """As large as fits, in its own proportions."""

    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self._instead = ""

    def display(self, png: bytes | None, instead: str) -> None:
        self.image = QImage.fromData(png or b"")
        self._instead = instead
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            if self.image.isNull():
                painter.setPen(QColor(theme.DIM))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self._instead)
                return
            size = self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
            box = QRectF(0, 0, size.width(), size.height())
            box.moveCenter(QRectF(self.rect()).center())
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(box, self.image)


class TrainingResult(QTabWidget):
    def __init__(self) -> None:
        super().__init__()
        self.verdict = label("", "verdict", wrap=True)
        self.details = label("", "dim", wrap=True)
        self.warnings = label("", "warning", wrap=True)
        self.modes = ModeChoice()
        self._detail = label(DETAIL, "dim", wrap=True)
        self._figures = TextTable()
        self.confusion = TextTable()
        self.confidences = Picture()
        self.rhythms = Picture()
        self.scalp = Picture()
        content = QWidget()
        parts = self.verdict, self.warnings, self.modes, self._detail, self._figures, self.confusion, self.details
        content.setLayout(column(*parts, None))
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setWidget(content)
        self.addTab(scroll, "Figures")
        self.addTab(self.confidences, "Confidence")
        self.addTab(self.rhythms, "Rhythms over time")
        self.addTab(self.scalp, "Scalp maps")

    def clear_result(self, message: str = "") -> None:
        self.verdict.clear()
        self.warnings.hide()
        self.modes.display(None)
        self._detail.hide()
        self._figures.display([])
        self.confusion.display([])
        self.details.setText(with_places(message))
        for picture in (self.confidences, self.rhythms, self.scalp):
            picture.display(None, _NO_PICTURE)

    def show_model(
        self, model: TrainedModel, preset: ModeName, warnings: Sequence["Warning"] = (), skipped: Sequence[str] = ()
    ) -> None:
        notes: Sequence[str] = model.notes
        if warnings:
            from bci_stream.study.validity import without_repeats

            warnings, notes = without_repeats(warnings, notes)
        self.warnings.setText("\n".join(f"Warning ({own.kind}): {own.message}" for own in warnings))
        self.warnings.setVisible(bool(warnings))
        quality = model.quality
        remarks = ["These figures are from simulated data."] if model.simulated else []
        if quality:
            colour = theme.TEXT if quality.caveat else _VERDICT_COLOURS[quality.verdict]
            self.verdict.setText(quality.summary)
            self.verdict.setStyleSheet(f"color: {colour}")
            self.modes.display(quality, preset)
            self._detail.show()
            self._figures.display(quality.rows(model.needs_cues))
            remarks += [quality.caveat, *quality.advice]
        checks = [f"Not checked, {text}." for text in skipped]
        self.details.setText("\n\n".join(with_places(text) for text in (*remarks, *notes, *checks) if text))

    def show_confusion(self, classes: Sequence[str], counts: Sequence[Sequence[int]]) -> None:
        rows = [(f"True {name}", *map(str, own)) for name, own in zip(classes, counts, strict=True)]
        self.confusion.display([("Taken for", *classes), *rows] if len(classes) > 1 else [])

    def show_overview(self, overview: "Overview") -> None:
        self.confidences.display(overview.confidences, "")
        self.rhythms.display(overview.rhythms, "")
        self.scalp.display(overview.scalp, "Maps need four electrodes with known positions.")
