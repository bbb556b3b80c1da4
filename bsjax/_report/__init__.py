"""Names, units, numbers and tables in words, for studies, plots and the command alike."""
