"""report.html, and single charts for notebooks and papers."""
