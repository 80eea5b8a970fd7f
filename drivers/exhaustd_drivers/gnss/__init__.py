"""Satellite receivers, by NMEA 0183 or through gpsd."""
