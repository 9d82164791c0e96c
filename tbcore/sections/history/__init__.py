"""What a run inherits from WHO's previous round."""
