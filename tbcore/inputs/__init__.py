"""Files to validated tidy tables. All knowledge of file formats ends here."""
