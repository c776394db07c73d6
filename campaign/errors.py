"""The errors whose messages are written for users."""


class CampaignError(Exception):
    """Bad input, or a state of affairs that the user can mend."""


class UnusableData(CampaignError):
    """The strain at one time cannot be analysed. The message is the recorded reason."""


class StatisticError(CampaignError):
    """A user's statistic raised, or returned something that cannot be ranked."""
