"""Looking back over a recording or the stored history: delays, drift correction, totals."""
