"""One module for each statistic, behind the interface in ``statistic``. No files, no config."""
