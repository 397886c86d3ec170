"""The mathematics: functions on arrays, and the small frozen records that they return."""
