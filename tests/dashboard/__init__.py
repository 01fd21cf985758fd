import pytest

pytest.importorskip("PyQt5.QtWidgets", reason="Qt lacks its system libraries", exc_type=ImportError)
