"""The tables, controls and dialogs on the pages."""
