"""Running a graph on amplifiers: sessions, recording and calibration."""
