"""One dark, calm theme."""

import pyqtgraph as pg
from PyQt5.QtGui import QColor, QFont, QPalette
from PyQt5.QtWidgets import QApplication

BACKGROUND = "#12161c"
PANEL = "#1a2029"
RAISED = "#262e3a"
LINE = "#364151"
TEXT = "#e4e9f0"
DIM = "#93a0b2"
ACCENT = "#8fb8de"
GOOD = "#5ec2a5"
WARNING = "#f0d264"
BAD = "#f07f4a"
PHASE_COLOURS = ("#2b3442", "#8c7be0", "#e3dcc8")
"""Rest, desynchronization and rebound. They differ in lightness, and from every class."""

PICTURE_STYLE = {
    **dict.fromkeys(("figure.facecolor", "axes.facecolor"), PANEL),
    **dict.fromkeys(("axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"), DIM),
    "text.color": TEXT,
}
"""For matplotlib."""

_STYLE = f"""
QWidget {{ color: {TEXT}; }}
QFrame#card, QFrame#sidebar {{ background: {PANEL}; border-radius: 8px; }}
QLabel#title {{ font-size: 20px; font-weight: 600; }}
QLabel#heading {{ color: {DIM}; font-size: 12px; font-weight: 600; }}
QLabel#verdict {{ font-size: 16px; font-weight: 600; }}
QLabel#warning {{ color: {WARNING}; }}
QScrollArea, QScrollArea > QWidget > QWidget {{ background: {PANEL}; border: none; }}
QLabel#dim {{ color: {DIM}; }}
QPushButton {{ background: {RAISED}; border: 1px solid {LINE}; border-radius: 5px; padding: 6px 12px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {ACCENT}; }}
QPushButton#primary {{ background: {ACCENT}; color: {BACKGROUND}; font-weight: 600; border-color: {ACCENT}; }}
QPushButton:disabled, QPushButton#primary:disabled {{ background: {PANEL}; color: #5b6778; border-color: {RAISED}; }}
QPushButton#step {{ background: none; border: none; text-align: left; padding: 11px 10px; font-size: 14px; }}
QPushButton#step:checked {{ background: {RAISED}; color: {ACCENT}; font-weight: 600; }}
QLineEdit, QListWidget, QTableWidget, QPlainTextEdit {{
    background: {BACKGROUND}; border: 1px solid {LINE}; border-radius: 5px; padding: 3px;
}}
QTabWidget::pane {{ border: none; top: 6px; }}
QTabBar::tab {{ color: {DIM}; padding: 5px 14px; border-bottom: 2px solid {LINE}; }}
QTabBar::tab:selected {{ color: {ACCENT}; border-color: {ACCENT}; }}
QListWidget::item {{ padding: 6px; }}
QHeaderView::section {{ background: {BACKGROUND}; color: {DIM}; border: none; padding: 4px; }}
QProgressBar {{ background: {RAISED}; border: none; border-radius: 4px; max-height: 8px; }}
QProgressBar::chunk {{ background: {ACCENT}; border-radius: 4px; }}
QProgressBar#cost::chunk {{ background: {DIM}; }}
QRadioButton::indicator {{ width: 12px; height: 12px; border: 1px solid {DIM}; border-radius: 7px; }}
QCheckBox::indicator, QTableView::indicator {{
    width: 13px; height: 13px; border: 1px solid {DIM}; border-radius: 3px;
}}
QCheckBox::indicator:checked, QTableView::indicator:checked, QRadioButton::indicator:checked {{ background: {ACCENT}; }}
"""


def apply(app: QApplication) -> None:
    app.setStyle("Fusion")
    font = QFont(app.font())
    font.setPixelSize(13)
    app.setFont(font)
    palette = QPalette(QColor(RAISED), QColor(BACKGROUND))
    role = QPalette.ColorRole
    for text_role in (role.WindowText, role.Text, role.ButtonText, role.HighlightedText, role.ToolTipText):
        palette.setColor(text_role, QColor(TEXT))
    for base_role in (role.Base, role.ToolTipBase):
        palette.setColor(base_role, QColor(BACKGROUND))
    palette.setColor(role.Highlight, QColor("#3d5875"))
    app.setPalette(palette)
    app.setStyleSheet(_STYLE)
    pg.setConfigOptions(background=PANEL, foreground=DIM)
