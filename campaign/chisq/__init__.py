"""The paper's χ² and its rivals, behind the interface in ``statistic``."""
