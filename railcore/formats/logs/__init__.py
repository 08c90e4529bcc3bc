"""Runs logged by a phone, a GNSS receiver or an event recorder."""
