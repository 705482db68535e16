"""The estimate behind `watch`, `calibrate` and `locate`: a Kalman filter on the hydraulics."""
