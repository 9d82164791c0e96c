"""From a run to the book: what notebooks show, their execution, and the assembly of the pages."""
