"""What the notebooks of several sections share: charts, rows of results, and the steps behind a value."""
