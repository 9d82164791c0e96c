"""The appendix as a Word file and a PDF, made from the built web pages so that all three agree."""
