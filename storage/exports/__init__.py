"""Models, tables and landmarks in other programs' formats."""
