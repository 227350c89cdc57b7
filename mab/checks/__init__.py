"""The checks behind the verdict. Each file has one, and gives `Finding`s."""
