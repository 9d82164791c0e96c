"""The largest inputs that tbcore accepts: far above real use, and checked before the work they bound."""

FILE_BYTES = 100_000_000
"""WHO's largest download is under 5 MB."""
UNPACKED_BYTES = 400_000_000
"""An xlsx file is a zip archive, which a small file can make huge."""
ROWS = 1_048_576
"""As many as a spreadsheet has."""
COLUMNS = 2_000
CELLS = 20_000_000
HEADER_WITHIN_ROWS = 100
AREAS = 5_000
"""WHO reports on about 215."""
FIRST_YEAR, LAST_YEAR = 1900, 2100
TEXT_CHARACTERS = 500
"""Of a code, name or note in a column that tbcore reads."""
