"""Tables and saved schedules in; JSON, CSV and C headers out."""
