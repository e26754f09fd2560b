"""Whole Abaqus and CalculiX decks as case documents, with one handler for each keyword."""
