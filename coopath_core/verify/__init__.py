"""Checks of finished plans. They share no logic with what they check, so that its faults show."""
